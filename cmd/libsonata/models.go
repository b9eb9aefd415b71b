package main

// #include "bridge.h"
import "C"

import (
	"context"
	"errors"
	"unsafe"

	"gonum.org/v1/gonum/mat"

	"github.com/sonata-go/sonata"
)

// readModelInput reads what PCA and regression share.
func readModelInput(data *C.sonata_matrix, given *C.sonata_settings) (mat.Matrix, *settings, error) {
	m, err := readMatrix(data)
	if err != nil {
		return nil, nil, err
	}
	s, err := readSettings(given)
	if err != nil {
		return nil, nil, err
	}
	return m, s, s.openDevice()
}

//export goPCA
func goPCA(data *C.sonata_matrix, options *C.sonata_pca_options, given *C.sonata_settings, result **C.sonata_pca_result) C.int {
	return respond(func() error {
		if result == nil {
			return errNoResult
		}
		o, err := readStruct("sonata_pca_options", options)
		if err != nil {
			return err
		}
		model := sonata.PCAModel{Components: int(o.components), NoCenter: o.no_center != 0, Scale: o.scale != 0, Nonzeros: int(o.nonzeros)}
		if model.Penalty, err = readPenalty(o.penalty); err != nil {
			return err
		}
		m, s, err := readModelInput(data, given)
		if err != nil {
			return err
		}
		solve := sonata.PCA
		if o.up_to_rank != 0 {
			solve = pcaUpToRank
		}
		var r *sonata.PCAResult
		err = supervise(s.cancelled, func(ctx context.Context) (err error) {
			r, err = solve(ctx, m, model, &s.Settings)
			return err
		})
		if err != nil {
			return err
		}
		l := new(loan)
		*result = lend(l, &C.sonata_pca_result{
			run: l.run(r.Run), samples: C.int64_t(r.Samples), features: C.int64_t(len(r.Center)), components: C.int64_t(len(r.Variances)),
			loadings: l.rows(r.Loadings), scores: l.rows(r.Scores), variances: l.doubles(r.Variances),
			total_variance: C.double(r.TotalVariance), center: l.doubles(r.Center), scale: l.doubles(r.Scale),
		})
		return shortfall(r.Run)
	})
}

// pcaUpToRank asks again for fewer components if the data has too few.
func pcaUpToRank(ctx context.Context, data mat.Matrix, model sonata.PCAModel, s *sonata.Settings) (*sonata.PCAResult, error) {
	rows, cols := data.Dims()
	if !model.NoCenter {
		rows--
	}
	model.Components = min(model.Components, rows, cols)
	for {
		result, err := sonata.PCA(ctx, data, model, s)
		var tooMany *sonata.RankError
		if !errors.As(err, &tooMany) || tooMany.Rank == 0 || tooMany.Rank >= model.Components {
			return result, err
		}
		model.Components = tooMany.Rank
	}
}

//export goRegress
func goRegress(data *C.sonata_matrix, response unsafe.Pointer, options *C.sonata_regress_options, given *C.sonata_settings,
	result **C.sonata_regress_result,
) C.int {
	return respond(func() error {
		if result == nil {
			return errNoResult
		}
		o, err := readStruct("sonata_regress_options", options)
		if err != nil {
			return err
		}
		model := sonata.RegressionModel{
			Logistic: o.logistic != 0, CrossValidate: o.cross_validate != 0, Folds: int(o.folds),
			NoIntercept: o.no_intercept != 0, Scale: o.scale != 0,
		}
		if model.Penalty, err = readPenalty(o.penalty); err != nil {
			return err
		}
		m, s, err := readModelInput(data, given)
		if err != nil {
			return err
		}
		samples, _ := m.Dims()
		targets, err := borrow[float64]("responses", response, samples)
		if err != nil {
			return err
		}
		var r *sonata.RegressionResult
		err = supervise(s.cancelled, func(ctx context.Context) (err error) {
			r, err = sonata.Regress(ctx, m, targets, model, &s.Settings)
			return err
		})
		if err != nil {
			return err
		}
		l := new(loan)
		*result = lend(l, &C.sonata_regress_result{
			run: l.run(r.Run), features: C.int64_t(len(r.Coefficients)), coefficients: l.doubles(r.Coefficients),
			intercept: C.double(r.Intercept), lambda: C.double(r.Lambda), objective: C.double(r.Objective),
			path_length: C.int64_t(len(r.Path)),
			path_lambda: column(l, r.Path, func(p sonata.PathPoint) C.double { return C.double(p.Lambda) }),
			path_error:  column(l, r.Path, func(p sonata.PathPoint) C.double { return C.double(p.Error) }),
		})
		return shortfall(r.Run)
	})
}
