package main

// #include "bridge.h"
import "C"

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"strings"
	"sync"
	"unsafe"

	"github.com/sonata-go/sonata"
	"github.com/sonata-go/sonata/cuda"
	"github.com/sonata-go/sonata/kernel"
	"github.com/sonata-go/sonata/network"
	"github.com/sonata-go/sonata/prox"
)

// settings is a sonata_settings in Go's terms.
type settings struct {
	sonata.Settings
	wantsGPU  bool
	cancelled func() bool // nil if the caller cannot cancel
}

func readSettings(given *C.sonata_settings) (*settings, error) {
	c, err := readStruct("sonata_settings", given)
	if err != nil {
		return nil, err
	}
	if c.agents < 0 || c.agents > math.MaxInt32 {
		return nil, fmt.Errorf("the number of agents cannot be %d", c.agents)
	}
	s := &settings{Settings: sonata.Settings{
		Agents: int(c.agents), Tolerance: float64(c.tolerance), MaxIterations: int(c.max_iterations),
		Rounds: int(c.rounds), Alpha: float64(c.step), Tau: float64(c.tau),
		Seed: uint64(c.seed), Threads: int(c.threads), Backend: C.GoString(c.backend),
	}}
	if s.Backend == "cuda" {
		s.wantsGPU, s.Backend = true, ""
	}
	if _, err := kernel.Select(s.Backend); err != nil {
		return nil, statusError{C.SONATA_ERROR_BACKEND, err}
	}
	if c.cancelled != nil {
		s.cancelled = func() bool { return C.call_cancelled(given) != 0 }
	}
	s.Network, err = readNetwork(&c)
	return s, err
}

// readNetwork returns nil for the default.
func readNetwork(c *C.sonata_settings) (*network.Network, error) {
	named, listed := c.graph != nil, c.edges != nil || c.edge_count != 0
	switch {
	case !named && !listed:
		return nil, nil
	case named && listed:
		return nil, errors.New("give a graph's name or its edges, not both")
	case c.agents == 0:
		return nil, errors.New("a graph needs a number of agents")
	case named:
		return network.Named(C.GoString(c.graph), int(c.agents), uint64(c.seed))
	}
	edges, err := borrow[C.sonata_edge]("edges", unsafe.Pointer(c.edges), int(c.edge_count))
	if err != nil {
		return nil, err
	}
	var last C.int64_t
	for _, edge := range edges {
		if edge.slot < 0 {
			return nil, fmt.Errorf("the edge from %d to %d is in slot %d, but slots count from 0", edge.from, edge.to, edge.slot)
		}
		last = max(last, edge.slot)
	}
	const bytesPerWeight = 128 // with the copies that checking the graph makes
	weights := (float64(last)+1)*float64(c.agents+1) + float64(len(edges))
	if err := reserve(bytesPerWeight*weights, fmt.Sprintf("a graph of %d agents with slots up to %d", c.agents, last)); err != nil {
		return nil, err
	}
	slots := make([][]network.Edge, last+1)
	for _, edge := range edges {
		slots[edge.slot] = append(slots[edge.slot], network.Edge{From: int(edge.from), To: int(edge.to)})
	}
	return network.Schedule(int(c.agents), slots...)
}

// gpu is opened on first use and kept, since starting one takes longer than many a solve.
var gpu struct {
	sync.Mutex
	device *cuda.Device
}

// openDevice sets the GPU, if it was asked for.
func (s *settings) openDevice() (err error) {
	if !s.wantsGPU {
		return nil
	}
	gpu.Lock()
	defer gpu.Unlock()
	if gpu.device == nil {
		if gpu.device, err = cuda.Open(); err != nil {
			reason := strings.ReplaceAll(err.Error(), "`make cuda`", "`make lib-cuda`")
			return statusError{C.SONATA_ERROR_BACKEND, errors.New("backend cuda cannot run here: " + reason)}
		}
	}
	s.Device = gpu.device
	return nil
}

// readPenalty returns nil for NULL. Its defaults are those of the command line.
func readPenalty(given *C.sonata_penalty) (*prox.Separable, error) {
	p, err := readStruct("sonata_penalty", given)
	if given == nil || err != nil {
		return nil, err
	}
	lambda, theta, shape := float64(p.lambda), cmp.Or(float64(p.theta), 2), float64(p.shape)
	switch name := C.GoString(p.name); name {
	case "", "l1":
		return prox.L1(lambda), nil
	case "ridge":
		return prox.Ridge(lambda), nil
	case "log":
		return prox.Log(lambda, theta), nil
	case "exp":
		return prox.Exp(lambda, theta), nil
	case "tl1":
		return prox.TL1(lambda, theta), nil
	case "scad":
		return prox.SCAD(lambda, theta, cmp.Or(shape, 3.7)), nil
	case "lp+":
		return prox.LpPlus(lambda, theta, cmp.Or(shape, 0.1)), nil
	case "lp-":
		return prox.LpMinus(lambda, theta, cmp.Or(shape, -0.5)), nil
	default:
		return nil, fmt.Errorf("there is no penalty %q: use l1, ridge, log, exp, tl1, scad, lp+ or lp-", name)
	}
}
