package mixing

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/sonata-go/sonata/kernel"
	"github.com/sonata-go/sonata/network"
)

// The processes of a cluster must agree on what this file computes. So it uses only correctly rounded
// operations, and wraps in float64() each product that some CPUs would fuse with an addition.

const (
	// surveyWork is how many weights a survey applies before it extrapolates.
	surveyWork = 12_000_000
	// mixed is a disagreement so low that no slower mode can still hide under it.
	mixed = 1e-3
	// longestSilence is how many slots a network that never repeats may take to pass news to one more agent.
	longestSilence = 100_000
)

var errNoMixing = errors.New("the graph stops connecting the agents, or mixes too slowly to use: every agent must reach every other again and again")

// Rounds returns a number of rounds that, from any slot, shrinks the agents' disagreement by the given factor.
// It is an estimate, meant to err upwards. Of a network that never repeats it samples the first few stretches.
func Rounds(net *network.Network, shrink float64) (int, error) {
	if !(shrink > 0) {
		return 0, fmt.Errorf("disagreement cannot shrink by a factor of %g", shrink)
	}
	if shrink >= 1 || net.Agents() == 1 {
		return 1, nil
	}
	s, err := newSurvey(net)
	if err != nil {
		return 0, err
	}
	if period := net.Period(); period > 0 {
		rounds, err := s.run(shrink)
		return rounds + period - 1, err // from another slot, the period must first come round
	}
	var most int
	for stretch := 0; stretch < 4 && s.work < surveyWork; stretch++ {
		rounds, err := s.run(shrink)
		if err != nil {
			return 0, err
		}
		most = max(most, rounds)
	}
	return most, nil
}

// A probe is what one agent holds in a survey: push-sum masses that each sum to 0 over the agents, and φ.
type probe [randomMasses + 2]float64

const (
	// The random masses sample the distance of each row of W from its limit, which bounds the disagreement.
	randomMasses = 8
	// The smooth mass varies slowly across the graph, and so shows the slowest rate long before the random ones do.
	smoothMass = randomMasses
	phiMass    = randomMasses + 1
)

// A survey runs push-sum on probes.
type survey struct {
	net          *network.Network
	weights      kernel.Sparse
	probes, next []probe
	smooth       []float64
	rng          *rand.PCG
	slot, work   int
	window       int // the fewest slots over which a rate means something
}

func newSurvey(net *network.Network) (*survey, error) {
	agents := net.Agents()
	s := &survey{net: net, probes: make([]probe, agents), next: make([]probe, agents), smooth: make([]float64, agents), rng: rand.NewPCG(1, 2)}
	for i := range s.probes {
		s.probes[i][phiMass] = 1
	}
	farthest := 0
	for range 2 { // the second flood starts from an end of the graph
		var err error
		if farthest, err = s.flood(farthest); err != nil {
			return nil, err
		}
	}
	if s.window = net.Period(); s.window == 0 {
		s.window = int(s.smooth[farthest])
	}
	return s, nil
}

func (s *survey) load(slot int) error {
	if s.net.Period() == 1 && s.weights.Start != nil {
		return nil
	}
	return s.net.Weights(&s.weights, slot)
}

// flood sets s.smooth to the time that news from the source takes to each agent,
// were every edge to go both ways, and returns the last agent to hear it.
func (s *survey) flood(source int) (last int, err error) {
	for i := range s.smooth {
		s.smooth[i] = math.Inf(1)
	}
	s.smooth[source], last = 0, source
	for slot, left := 0, len(s.smooth)-1; left > 0; slot++ {
		now := float64(slot)
		if now-s.smooth[last] > float64(max(longestSilence, s.net.Period())) {
			return 0, errNoMixing
		}
		if err := s.load(slot); err != nil {
			return 0, err
		}
		for i := range s.smooth {
			for _, j := range s.weights.Index[s.weights.Start[i]:s.weights.Start[i+1]] {
				from, to := int(j), i
				if s.smooth[to] <= now {
					from, to = to, from
				}
				if s.smooth[from] <= now && s.smooth[to] > now+1 {
					s.smooth[to], last = now+1, to
					left--
				}
			}
		}
	}
	return last, nil
}

// run returns the rounds that shrink disagreement from the current slot, counting them or, if they are many, extrapolating.
func (s *survey) run(shrink float64) (int, error) {
	s.scatter()
	last, err := s.measure()
	if err != nil {
		return 0, err
	}
	halfway, doubled := last, s.window
	for rounds := 1; ; rounds++ {
		if err := s.step(); err != nil {
			return 0, err
		}
		if rounds != doubled && rounds%(1+rounds/64) != 0 {
			continue
		}
		now, err := s.measure()
		if err != nil {
			return 0, err
		}
		if exact := now.bound < 1e-13*last.bound; exact || now.bound <= max(shrink, 1e-100) {
			return rounds, nil
		}
		last = now
		if rounds != doubled {
			continue
		}
		if rounds >= 4*s.window && (rounds >= 256 && now.bound < mixed || rounds >= 32 && s.work >= surveyWork) {
			return extrapolate(rounds, halfway, now, shrink)
		}
		halfway, doubled = now, 2*rounds
	}
}

// scatter gives the agents new masses and keeps φ.
func (s *survey) scatter() {
	for i := range s.probes {
		p := &s.probes[i]
		size := math.Sqrt(max(p[phiMass], 1))
		for k := range randomMasses {
			switch {
			case len(s.probes) > randomMasses:
				p[k] = size * (float64(s.rng.Uint64()>>63) - 0.5) * 2
			case k == i: // so few agents can each have a mass of their own
				p[k] = size * math.Sqrt(randomMasses)
			default:
				p[k] = 0
			}
		}
		p[smoothMass] = s.smooth[i] * p[phiMass]
	}
}

func (s *survey) step() error {
	if err := s.load(s.slot); err != nil {
		return err
	}
	a := s.weights
	for i := range s.next {
		var m0, m1, m2, m3, m4, m5, m6, m7, m8, m9 float64 // an array would not stay in registers
		for e := a.Start[i]; e < a.Start[i+1]; e++ {
			w, p := a.Value[e], &s.probes[a.Index[e]]
			m0, m1, m2, m3, m4 = m0+float64(w*p[0]), m1+float64(w*p[1]), m2+float64(w*p[2]), m3+float64(w*p[3]), m4+float64(w*p[4])
			m5, m6, m7, m8, m9 = m5+float64(w*p[5]), m6+float64(w*p[6]), m7+float64(w*p[7]), m8+float64(w*p[8]), m9+float64(w*p[9])
		}
		s.next[i] = probe{m0, m1, m2, m3, m4, m5, m6, m7, m8, m9}
	}
	s.probes, s.next = s.next, s.probes
	s.slot++
	s.work += len(a.Index)
	return nil
}

// A reading is the disagreement left in a survey.
type reading struct {
	bound          float64 // on the spread left of any start of spread 1
	random, smooth float64 // φ-weighted variances, which never grow
}

// measure also takes the mean out of the masses, so that rounding sets no floor under them.
func (s *survey) measure() (r reading, err error) {
	var total probe
	for i := range s.probes {
		for k, mass := range &s.probes[i] {
			total[k] += mass
		}
	}
	var worst float64
	for i := range s.probes {
		p := &s.probes[i]
		phi := p[phiMass]
		if !(phi >= leastPhi) {
			return r, starved(i)
		}
		part := phi / total[phiMass]
		var squares float64
		for k := range randomMasses {
			p[k] -= float64(part * total[k])
			squares += float64(p[k] * p[k])
		}
		p[smoothMass] -= float64(part * total[smoothMass])
		r.random += squares / phi
		r.smooth += p[smoothMass] * p[smoothMass] / phi
		worst = max(worst, squares/phi/phi)
	}
	// By Cauchy–Schwarz, a row's distance in the 1-norm is at most √I times the one sampled.
	const samplingMargin = 2
	r.bound = samplingMargin * math.Sqrt(worst*float64(len(s.probes))/randomMasses)
	return r, nil
}

// extrapolate continues the slowest decay seen in the second half of the rounds.
func extrapolate(rounds int, halfway, now reading, shrink float64) (int, error) {
	decay := now.random / halfway.random
	if halfway.smooth > 0 {
		decay = max(decay, now.smooth/halfway.smooth)
	}
	if !(decay < 1) {
		return 0, errNoMixing
	}
	margin := 1.02
	if now.bound >= mixed {
		margin = 1.3 // the decay may yet slow down
	}
	// A variance decays in half the rounds by as much as its square root does in all of them.
	total := float64(rounds) * (1 + float64(margin*(log2(shrink/now.bound)/log2(decay))))
	if !(total < min(1e12, math.MaxInt)) {
		return 0, errNoMixing
	}
	return int(math.Ceil(total)), nil
}

// log2 finds one bit with each squaring. The last bits of math.Log2 depend on the CPU.
func log2(x float64) float64 {
	fraction, exponent := math.Frexp(x)
	log := float64(exponent)
	for bit := 0.5; bit > 0x1p-53; bit /= 2 {
		if fraction *= fraction; fraction < 0.5 {
			fraction *= 2
			log -= bit
		}
	}
	return log
}
