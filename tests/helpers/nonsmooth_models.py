"""Models with kinks and known answers: name -> (the optimum or a status, the model)."""

from math import e
from math import sqrt as root

from nl_writer import (
    Complements,
    exp,
    log,
    maximum,
    minimum,
    op,
    piecewise,
    sqrt,
    total,
)
from nl_writer import if_then_else as when

from nlsolve import Status

FREE, POSITIVE = (None, None), (0, None)
DATA = list(enumerate([1, 3, 5, 20, 9, 11]))
MODELS = {}


def model(name, best, objective, start, rows=None, bounds=None, maximize=False):
    MODELS[name] = best, {
        "objective": objective and (lambda x: objective(*x)),
        "rows": rows and (lambda x: rows(*x)),
        "start": start,
        "bounds": bounds,
        "maximize": maximize,
    }  # fmt: skip


def norm(*terms):
    return sqrt(total([term**2 for term in terms]))


def huber(r):
    return when(abs(r) <= 1, 0.5 * r**2, abs(r) - 0.5)


def both(a, b):
    return op(21, a, b)


def relu(x):
    return maximum(0, x)


# fmt: off
# In a convex position
model("deviations", 13, lambda a, b: total([abs(a + b * t - v) for t, v in DATA]), [0, 0])
model("chebyshev", 6.5, lambda a, b: maximum(*(abs(a + b * t - v) for t, v in DATA)), [0, 0])
model("lasso", 2.79, lambda x, y: (x - 0.2) ** 2 + (y - 3) ** 2 + abs(x) + abs(y), [1, 1])
model("fused", 2, lambda x, y: (x - 1) ** 2 + (y - 3) ** 2 + 5 * abs(x - y), [0, 0])
model("hinge", 0.5, lambda w, b: 0.5 * w**2 + 9 * relu(1 - 3 * w - b) + 9 * relu(1 + w + b), [0, 0])
model("dead_zone", 0.75, lambda x: relu(abs(x) - 1) + (x - 2) ** 2, [0])
model("max_of_many", 100, lambda x: maximum(*((x - k) ** 2 for k in range(21))), [0])
model("leontief", 1, lambda x, y, z: minimum(x, y / 2, z / 3), [0, 0, 0],
      lambda x, y, z: [(None, x + y + z, 6)], maximize=True)
model("log_of_min", 0, lambda x, y: log(minimum(x, y)), [0.1, 3],
      lambda x, y: [(None, x + y, 2)], maximize=True)
model("exp_of_abs", e, lambda x, y: exp(abs(x) + abs(y - 1)), [3, 3], lambda x, y: [(2, x + y, 2)])
model("squared_sum", 1, lambda x, y: (abs(x) + abs(y)) ** 2, [0, 0],
      lambda x, y: [(2, x + 2 * y, 2)])
model("weighted", 1, lambda x, y: y * abs(x - 1) + y + 0.1 * (x - 1), [5, 2], None, [FREE, (1, 3)])
model("box_row", 3, lambda x, y: x + 2 * y, [0, 0],
      lambda x, y: [(None, maximum(abs(x), abs(y)), 1)], maximize=True)
model("min_row", 5, lambda x, y: 2 * x + 3 * y, [0, 0], lambda x, y: [(1, minimum(x, y), None)])
model("rosenbrock", 0, lambda x, y: 8 * abs(y - x**2) + (1 - x) ** 2, [-1.2, 1])
model("mifflin", -1, lambda x, y: -x + 20 * relu(x**2 + y**2 - 1), [0.8, 0.6])
model("crescent", 0, lambda x, y: maximum(
    x**2 + (y - 1) ** 2 + y - 1, -(x**2) - (y - 1) ** 2 + y + 1), [-1.5, 2])
model("power", 0, lambda x, y: abs(x - 1) ** 1.5 + abs(y + 2) ** 1.1, [5, 5])
model("beyond_bounds", 0, lambda x, y: relu(x) + abs(y), [0, 0], None, [POSITIVE, (None, 0)])
model("convex_pieces", 1, lambda x: piecewise([1, 2, 5], [2, 4], x) - 3 * x + 7, [0])
model("concave_pieces", 6, lambda x: piecewise([5, 2, -1], [1, 3], x) - x, [0], maximize=True)
model("far_domain", 1, lambda x: abs(x - 101) + x - 100 - log(x - 100), [0])
model("root_edge", 0, lambda x, y: abs(y - 2) + sqrt(x - 1), [0, 0])
model("fixed_weight", 1, lambda x, w: w * abs(x - 1) + sqrt(w - 2) + x, [0, 0],
      lambda x, w: [(2, w, 2), (-5, x, None)])
# Norms
model("apex", 0, lambda x, y: norm(x - 1, y - 2), [0, 0])
model("from_apex", -2, lambda x, y: norm(x, y) + 0.5 * (x**2 + y**2) - 3 * x, [0, 0])
model("weber", 7, lambda x, y: 3 * norm(x, y) + norm(x - 3, y) + norm(x, y - 4), [1, 1])
model("group_lasso", 4, lambda a, b, c, d: 0.5 * (
    (a - 0.6) ** 2 + (b - 0.8) ** 2 - 10 + (c - 3) ** 2 + (d - 4) ** 2) + 2 * norm(a, b)
    + 2 * norm(c, d) + 0.5, [0, 0, 0, 0])
model("cone_apex", 0, lambda t, x, y: t + 0.3 * x - 0.4 * y, [1, 1, 1],
      lambda t, x, y: [(None, norm(x, y) - t, 0)])
model("all_cash", 0, lambda x, y: sqrt(2 * x * x + x * y + y * y) - 0.1 * x - 0.2 * y, [1, 1])
model("root_of_square", 0.5, lambda x: sqrt((x - 1) ** 2) + 0.5 * x, [4])
model("distances", 7, lambda x, y, d, f, g: 3 * d + f + g, [1, 1, 0, 0, 0], lambda x, y, d, f, g: [
    (0, norm(x, y) - d, 0), (0, norm(x - 3, y) - f, 0), (0, norm(x, y - 4) - g, 0)])
model("only_apex", 3, lambda x, y: x + y, [0, 0], lambda x, y: [(None, norm(x - 1, y - 2), 0)])
model("far_off", 7, lambda x, y: 3 * norm(x - 1e4, y) + norm(x - 1e4 - 3, y) + norm(x - 1e4, y - 4),
      [0, 0])
model("enclosing", 2.5, lambda x, y: maximum(norm(x, y), norm(x - 3, y), norm(x, y - 4)), [0, 0])
# Elsewhere
model("max_hinge", 1, lambda x: relu(x), [0], None, [(-1, 1)], maximize=True)
model("max_other_hinge", 1, lambda x: relu(-x), [0], None, [(-1, 1)], maximize=True)
model("min_of_min", -3, lambda x: minimum(0, x), [0], None, [(-3, 1)])
model("relu_fit", 0, lambda w: (relu(w) - 2) ** 2, [0])
model("relu_left", 0, lambda w: (maximum(-w, 0) - 2) ** 2, [0])
model("neuron", 0, lambda w, b: total(
    [(relu(w * t + b) - max(0, 2 * t - 3)) ** 2 for t in range(6)]), [0, 0])
model("cancelling", -2, lambda x: x - abs(x) + 0.5 * x**2, [0])
model("peak", -0.25, lambda x: x**2 - abs(x), [0])
model("peaks", -2.5, lambda *x: total([v**2 - abs(v) for v in x]), [0] * 10)
model("signed_square", -4, lambda x: x * abs(x), [0], None, [(-2, 2)])
model("bend", -4, lambda x: x**2 - 2 * relu(x) ** 2, [0], None, [(-2, 2)])
model("switched_off", -0.3, lambda x, y: y * abs(x - 1) - 0.1 * y + (x - 1) ** 2, [9, 0], None,
      [FREE, (0, 3)])
model("twice", 0, lambda x: 2 * abs(x) - abs(x), [3])
model("two_ways", 0, lambda x: 3 * relu(x) + 3 * relu(-x) - abs(x), [3])
model("product", 1, lambda x, y: abs(x) * abs(y), [0, 0],
      lambda x, y: [(None, x**2 + y**2, 2)], maximize=True)
model("nested", 0, lambda x: abs(abs(x) - 2), [0])
model("thrice_nested", 0, lambda x: abs(abs(abs(x) - 4) - 1), [0])
model("nesterov", 0, lambda x, y: abs(x - 1) / 4 + abs(y - 2 * abs(x) + 1), [0.5, 2])
model("capped", 0.09, lambda x: minimum(abs(x), 1) + (x - 0.3) ** 2, [0.5])
model("defined_cost", 13, lambda a, b, *r: total(r), [0] * 8, lambda a, b, *r: [
    (0, r[t] - abs(a + b * t - v), 0) for t, v in DATA])
model("on_diamond", 0.04, lambda x, y: (x - 1.2) ** 2 + y**2, [0, 0],
      lambda x, y: [(1, abs(x) + abs(y), 1)])
model("outside", 0.5, lambda x, y: x**2 + y**2, [0, 0], lambda x, y: [(1, abs(x) + abs(y), None)])
model("either", 1, lambda x, y: x**2 + y**2, [0, 0], lambda x, y: [(1, maximum(x, y), None)])
model("equation", 0, None, [0, 0],
      lambda x, y: [(3, abs(x) + 2 * y, 3), (-1, x + minimum(y, 0), -1)])
model("min_equation", 1, lambda x, y: (x - 1) ** 2 + (y - 1) ** 2, [0, 0],
      lambda x, y: [(0, minimum(x, y), 0)])
model("saturation", 5, lambda u, v: (v - 3) ** 2 + u**2, [0, 0],
      lambda u, v: [(0, v - minimum(maximum(u, -1), 1), 0)])
model("discount", 14, lambda x, y: piecewise([3, 1], [2], x) + 4 * y, [0, 0],
      lambda x, y: [(10, x + y, 10)], [POSITIVE] * 2)
model("wavy_pieces", -1, lambda x: piecewise([-1, 1, -2, 3], [1, 2, 2.5], x), [0])
model("pipes", 0, None, [0, 0, 0], lambda p, q, h: [
    (0, p * abs(p) ** 0.852 - h, 0), (0, 2 * q * abs(q) - h, 0), (3, p + q, 3)])
model("with_pair", 1, lambda x, y: abs(x - 1) + abs(y - 1), [0, 0],
      lambda x, y: [(Complements(0), y, None)], [POSITIVE, FREE])
# Conditions
model("tariff", 22, lambda x, y: when(x <= 5, 2 * x, 10 + 6 * (x - 5)) + 4 * y, [0, 0],
      lambda x, y: [(8, x + y, 8)], [POSITIVE] * 2)
model("three_rates", 54, lambda x, y: 7 * y + when(
    x <= 5, 2 * x, when(x <= 10, 10 + 6 * (x - 5), 40 + 9 * (x - 10))), [0, 0],
    lambda x, y: [(12, x + y, 12)], [POSITIVE] * 2)
model("if_abs", 0.25, lambda x, y: when(x > y, x - y, y - x) + (x - 1) ** 2 + (y - 1) ** 2 + 0.25,
      [0, 3])
model("if_relu", 0, lambda w: (when(w > 0, w, 0) - 2) ** 2, [0])
model("if_curved", 1, lambda x: when(x <= 1, (x - 2) ** 2, x**2), [-3])
model("if_peak", -0.25, lambda x: when(x >= 0, x**2, x + x**2 + 0 * x**3), [0])
model("if_plane", 2, lambda x, y: when(x + y <= 2, (x - 2) ** 2 + (y - 2) ** 2,
    (x - 2) ** 2 + (y - 2) ** 2 + 3 * (exp(x + y - 2) - 1)), [0, 0])
model("huber", 1.25, lambda m: huber(m) + huber(m) + huber(m - 2), [9])
model("jump_up", 1, lambda x: (x - 2) ** 2 + when(x > 1, 5, 0), [0])
model("open_jump", 1, lambda x: (x - 2) ** 2 + when(x >= 1, 5, 0), [0])
model("jump_down", -5, lambda x: (x - 1) ** 2 + when(x > 1, -5, 0), [0])
model("fixed_charge", 0, lambda x: x + when(x > 0, 10, 0), [3], None, [(0, 5)])
model("window", 1, lambda x: (x - 3) ** 2 + when(both(x >= 0, x <= 2), 0, 50), [1])
model("jump_in_row", 2, lambda x: x, [0], lambda x: [(None, when(x <= 2, x, x + 10), 5)],
      maximize=True)
model("guarded_abs", 0, lambda x, y: when(y > 0, abs(x - 1), 7) + (y - 1) ** 2, [4, 2])
model("guarded_log", 1, lambda x: when(x > 1, 1 + log(x), 2 - x), [-3])
# Units
model("millions", 13e6, lambda a, b: total([abs(a + b * t - 1e6 * v) for t, v in DATA]), [0, 0])
model("microns", 13, lambda a, b: total([abs(1e6 * (a + b * t) - v) for t, v in DATA]), [0, 0])
model("big_peak", -2.5e9, lambda x: x**2 - 1e5 * abs(x), [0])
model("small_peak", -0.25, lambda x: 1e8 * x**2 - 1e4 * abs(x), [0])
model("big_relu", 0, lambda w: (relu(w / 1e4) - 2) ** 2, [0])
model("big_tariff", 2.2e7, lambda x, y: when(x <= 5e8, 0.02 * x, 1e7 + 0.06 * (x - 5e8)) + 0.04 * y,
      [0, 0], lambda x, y: [(8e8, x + y, 8e8)], [POSITIVE] * 2)
model("big_weber", 7e4, lambda x, y: 3 * norm(x, y) + norm(x - 3e4, y) + norm(x, y - 4e4), [1, 1])
model("big_cost", 13e5, lambda a, b, *r: total(r), [0] * 8, lambda a, b, *r: [
    (0, r[t] - abs(a + b * t - 1e5 * v), 0) for t, v in DATA])
# Without an optimum
INFEASIBLE, UNBOUNDED = Status.INFEASIBLE, Status.UNBOUNDED
model("far_diamond", INFEASIBLE, lambda x, y: x, [0, 0],
      lambda x, y: [(None, abs(x) + abs(y), 1), (3, x + y, None)])
model("negative_abs", INFEASIBLE, lambda x: x, [2], lambda x: [(None, abs(x - 1), -1)])
model("negative_abs_equation", INFEASIBLE, None, [2], lambda x: [(-1, abs(x - 1), -1)])
model("no_room", INFEASIBLE, lambda x: x, [0], lambda x: [(2, abs(x), None)], [(-1, 1)])
model("far_balls", INFEASIBLE, None, [0, 0],
      lambda x, y: [(None, norm(x, y), 1), (None, norm(x - 5, y), 1)])
model("valley", UNBOUNDED, lambda x, y: abs(x - y) - 0.1 * (x + y), [0, 0])
model("max_abs", UNBOUNDED, lambda x: abs(x), [0], maximize=True)
model("one_way", UNBOUNDED, lambda x: minimum(0, x), [0])
model("weak_norm", UNBOUNDED, lambda x, y: norm(x, y) - root(2) * x, [0, 0])
# fmt: on
