// The local step of agents whose x is a vector; see seam.Step and kernel.Prox.
#pragma once

#include "common.cuh"

enum class Fade : Int { none, reciprocal, square, power, exponential, linear, ridge }; // kernel.Fade
enum class Set : Int { box, ball, simplex };
enum class Motion : Int { plain, combine_first, first_accelerated, accelerated };

// The scalars of an iteration, and of each agent in it, as vectors.go packs them.
struct Step {
  Fade fade;
  Set set;
  Motion motion;
  double rate, shape, lower, upper, size, momentum;
};

struct Agent {
  double gain, reach, keep, take;
};

DEVICE double faded(const Step &step, double t) {
  switch (step.fade) {
  case Fade::reciprocal: return 1 / (1 + t);
  case Fade::square: return 1 / ((1 + t) * (1 + t));
  case Fade::power: return decay(-step.shape * logarithm(1 + t));
  case Fade::exponential: return decay(t);
  case Fade::linear: return clamp((step.shape - t) / (step.shape - 1), 0, 1);
  default: return 1;
  }
}

// The prox of the penalty and the box at v, with the concave part linearised at x.
DEVICE double prox(const Step &step, double v, double x, double pull) {
  if (step.fade == Fade::ridge) {
    v /= 1 + pull;
  } else {
    v += __builtin_copysign(pull * (1 - faded(step, step.rate * __builtin_fabs(x))), x);
    if (step.set != Set::simplex) v -= clamp(v, -pull, pull); // on a simplex ‖x‖₁ is constant
  }
  return clamp(v, step.lower, step.upper);
}

// Turns x into what the agent sends, given its x̃. `held` is the move that waits out the mixing, or the previous z.
DEVICE void move_towards(double target, const Step &step, const Agent &agent, Out x, Out held, Int at) {
  double z = agent.keep * x[at] + agent.take * target;
  if (step.motion == Motion::plain) {
    x[at] = z;
    return;
  }
  if (step.motion != Motion::combine_first) {
    x[at] = (1 + step.momentum) * z - step.momentum * (step.motion == Motion::accelerated ? held[at] : x[at]);
  }
  held[at] = z;
}

// In one pass: adds D_iᵀ·change to y unless the dense data is null, takes the gradient step and the prox, and moves x.
// A ball or a simplex needs the whole point first, so then that goes to `point`, and each block's part
// of its squared norm to `squares`. A null weight is no penalty and no box.
KERNEL propose(Out x, Out y, Out held, Out point, Out squares, In data, In change, Offsets start, In metric, In weight,
               const Step *scalars, const Agent *agents, Int dim) {
  const Step step = *scalars;
  const Agent agent = agents[blockIdx.y];
  Range rows = rows_of_agent(start);
  double sum = 0;
  for (Int j = thread_in_row(); j < dim; j += threads_in_row()) {
    Int at = blockIdx.y * dim + j;
    double tracker = y[at];
    if (data) {
      for (Int k = rows.from; k < rows.to; k++) tracker += data[k * dim + j] * change[k];
      y[at] = tracker;
    }
    double v = x[at] - agent.gain * (weight ? metric[j] : 1) * tracker;
    if (weight) v = prox(step, v, x[at], agent.reach * metric[j] * weight[j]);
    if (step.set == Set::box) {
      move_towards(v, step, agent, x, held, at);
    } else {
      point[at] = v;
      sum += v * v;
    }
  }
  if (step.set != Set::ball) return;
  sum = block_sum(sum);
  if (threadIdx.x == 0) squares[blockIdx.y * gridDim.x + blockIdx.x] = sum;
}

// Projects each point on the ball and moves x. The grid is that of propose, at most `threads` blocks long.
KERNEL project_ball(Out x, Out held, In point, In squares, const Step *scalars, const Agent *agents, Int dim) {
  const Step step = *scalars;
  const Agent agent = agents[blockIdx.y];
  double norm = __builtin_sqrt(block_sum(threadIdx.x < gridDim.x ? squares[blockIdx.y * gridDim.x + threadIdx.x] : 0));
  double shrink = norm > step.size ? step.size / norm : 1;
  for (Int j = thread_in_row(); j < dim; j += threads_in_row()) {
    Int at = blockIdx.y * dim + j;
    move_towards(shrink * point[at], step, agent, x, held, at);
  }
}

// Projects each point on the simplex and moves x, in one block for each agent. As in prox.Simplex,
// Newton's method raises the level to cut at, measured from the largest entry, until no more drop out.
KERNEL project_simplex(Out x, Out held, In point, const Step *scalars, const Agent *agents, Int dim) {
  const Step step = *scalars;
  const Agent agent = agents[blockIdx.y];
  Int first = blockIdx.y * dim + threadIdx.x, end = (blockIdx.y + 1) * dim;
  double top = -__builtin_inf(), level = -step.size;
  for (Int at = first; at < end; at += threads) top = larger(top, point[at]);
  top = block_max(top);
  for (double before = -1;;) {
    double total = 0, count = 0;
    for (Int at = first; at < end; at += threads) {
      if (double v = point[at] - top; v > level) total += v, count++;
    }
    total = block_sum(total);
    count = block_sum(count);
    if (count == before || count == 0) break;
    level = larger(level, (total - step.size) / count);
    before = count;
  }
  for (Int at = first; at < end; at += threads) move_towards(larger(point[at] - top - level, 0), step, agent, x, held, at);
}
