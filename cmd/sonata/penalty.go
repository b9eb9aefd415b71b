package main

import (
	"github.com/spf13/cobra"

	"github.com/sonata-go/sonata/prox"
)

// penaltyFlags describes a penalty λΣg(xⱼ).
type penaltyFlags struct {
	name                                 string
	lambda, theta, scadA, power, epsilon float64
}

func (p *penaltyFlags) add(cmd *cobra.Command, lambdaUse string) {
	flags := cmd.Flags()
	flags.Var(number(&p.lambda, 0, nonnegative), "lambda", lambdaUse)
	choiceFlag(cmd, flags, &p.name, "penalty", "the penalty", "l1", "ridge", "log", "scad", "exp", "tl1", "lp+", "lp-")
	flags.Var(number(&p.theta, 2, positive), "theta", "how sharply a nonconvex penalty bends")
	flags.Var(number(&p.scadA, 3.7, aboveOne), "scad-a", "where scad levels off, in units of 1/theta")
	flags.Var(number(&p.power, -0.5, negative), "lp-power", "the power of lp-")
	flags.Var(number(&p.epsilon, 0.1, positive), "lp-epsilon", "the offset of lp+")
}

var shapeFlags = []string{"theta", "scad-a", "lp-power", "lp-epsilon"}

// penalty returns the penalty, and warns of each shape that it does not use.
func (a *app) penalty(p penaltyFlags) (*prox.Separable, error) {
	penalty := map[string]*prox.Separable{
		"l1":    prox.L1(p.lambda),
		"ridge": prox.Ridge(p.lambda),
		"log":   prox.Log(p.lambda, p.theta),
		"scad":  prox.SCAD(p.lambda, p.theta, p.scadA),
		"exp":   prox.Exp(p.lambda, p.theta),
		"tl1":   prox.TL1(p.lambda, p.theta),
		"lp+":   prox.LpPlus(p.lambda, p.theta, p.epsilon),
		"lp-":   prox.LpMinus(p.lambda, p.theta, p.power),
	}[p.name]
	if err := penalty.Check(); err != nil {
		return nil, usagef("--penalty %s: %v", p.name, err)
	}
	used := []bool{p.name != "l1" && p.name != "ridge", p.name == "scad", p.name == "lp-", p.name == "lp+"}
	for i, flag := range shapeFlags {
		if !used[i] {
			a.idle("with --penalty "+p.name, flag)
		}
	}
	return penalty, nil
}
