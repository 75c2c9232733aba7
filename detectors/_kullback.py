"""The two-model Kullback test of Carrault, Bellanger and Badier, in scalar, fused and vectorial form."""

import math

from ._floor import least_variance
from ._lattice import CONVERSION, FORGETTING, FORWARD, GAMMA, RESIDUAL, lattice_step, predict
from ._layout import FUSED, SCALAR, VECTORIAL, Record, State, routine

PAPER_DRIFT = 0.1  # The δ of the paper's Page-Hinkley test.

_CLIP = 2.5  # Residuals count for at most this many standard deviations.
_STAKE = 0.25  # The largest standard deviation of a bet; more could lose everything in one sample.
_WILD = 5.0  # In standard deviations.
_FIRST_AGE = 6  # By now the power of the signal is roughly known.
_YOUTH_FEE = 10.0  # Divided by the age of the models.
_LOW_ODDS, _MAX_ODDS = 150.0, 1e30


@routine(from_python=True)
def kullback(e0: float, e1: float, v0: float, v1: float) -> float:
    """The paper's w, formula (1), from the residuals and variances of the long (0) and short (1) model."""
    r = v0 / v1
    return 0.5 * ((1 + r) * e0 * e0 / v0 - 2 * e0 * e1 / v1 + r - 1)


@routine(from_python=True)
def brownian_threshold(interval: float, drift: float, variance: float) -> float:
    """The h at which F = ((exp(2γh) − 1)/(2γ) − h)/δ is `interval`, with γ = δ/var(w)."""
    gamma = drift / variance
    target = 2 * gamma * drift * interval
    x = min(math.sqrt(2 * target), math.log1p(target) + 1)
    for _ in range(4):
        x -= (math.expm1(x) - x - target) / math.expm1(x)
    return x / (2 * gamma)


@routine()
def weigh_sample(state: State, c: int) -> None:
    """Give the models their own prediction for a hole, and a wild sample little weight.

    At full weight, one large step would teach both models at once that the signal is a random walk.
    """
    channel, test = state.channels[c], state.tests[0, c]
    channel.weight = channel.usable
    if channel.age < state.plan.learning:
        return
    prediction = predict(state.scalar_cells, c)
    if channel.hole:
        channel.centred = prediction if channel.hole <= state.plan.order else 0.0
    elif not state.plan.paper:
        error, limit = (channel.centred - prediction) ** 2, _WILD**2 * least_variance(state, c)
        error /= _WILD**2 * test.long_variance + limit
        size = channel.centred**2 / (_WILD**2 * channel.power + limit)
        # Distrust fades over a few samples, or over many after a silent channel has moved.
        channel.wildness = min(max(error, size, channel.wildness / 3), 1e140)
        if channel.wildness > 1:
            channel.weight /= channel.wildness**2


@routine()
def step_models(state: State, form: int, sample: int) -> None:
    """Feed the centred samples to the scalar (`form` 0) or vectorial (1) models and their tests.

    Leaves the long models' clipped residuals in the RESIDUAL row of `state.lanes`.
    """
    plan, lanes = state.plan, state.lanes
    size, learning = (plan.group_size, plan.group_learning) if form else (1, plan.learning)
    for first in range(0, plan.channels, size):
        members, weight = range(first, min(first + size, plan.channels)), 1.0
        for c in members:
            if state.channels[c].active:
                weight = min(weight, state.channels[c].weight)
        for c in members:
            channel = state.channels[c]
            channel.model_weight = weight * channel.active
            learns = channel.model_weight > 0
            if form:
                channel.group_age += learns
            age = channel.group_age if form else channel.age
            # A fast start-up forgets the zeros that a pre-windowed lattice assumes before its first sample.
            young = 3 / max(age - 2 * plan.order - _FIRST_AGE, 6)
            long = young if 2 * age < learning else plan.long_forgetting
            short = max(young, plan.short_forgetting)
            value = channel.centred
            if age <= _FIRST_AGE:
                # The first fits divide by the first sample again and again, so it is made a large one.
                value = 4 * math.sqrt(channel.power) * channel.active if age == _FIRST_AGE else 0.0
            lanes[FORWARD, 2 * c] = lanes[FORWARD, 2 * c + 1] = value
            lanes[GAMMA, 2 * c] = lanes[GAMMA, 2 * c + 1] = channel.model_weight
            lanes[FORGETTING, 2 * c], lanes[FORGETTING, 2 * c + 1] = 1 - long * learns, 1 - short * learns
    cells = state.vector_cells if form else state.scalar_cells
    lattice_step(cells, lanes, plan.channels, size, plan.group_order if form else plan.order)

    pooled = pooled_spread = inflow = 0.0
    for c in range(plan.channels):
        channel, test = state.channels[c], state.tests[form, c]
        age = channel.group_age if form else channel.age
        if channel.model_weight == 0 or 2 * age <= learning:
            continue
        w, spread, lanes[RESIDUAL, 2 * c] = _compare(
            test,
            plan,
            age - learning // 2,
            least_variance(state, c),
            lanes[RESIDUAL, 2 * c],
            lanes[RESIDUAL, 2 * c + 1],
            lanes[CONVERSION, 2 * c] / channel.model_weight,
            lanes[CONVERSION, 2 * c + 1] / channel.model_weight,
        )
        if age >= learning:
            pooled, pooled_spread = pooled + w, pooled_spread + spread
            if not form:
                inflow += _page_hinkley(test, plan.paper, w, spread, sample)
    state.detectors[SCALAR].inflow_sum += inflow

    if pooled_spread > 0:
        test = state.tests[form, plan.channels]
        # Correlated channels make the sum swing more widely than its terms' variances say.
        spread = pooled_spread * min(1 + max(test.inflation, 0.0), plan.channels)
        swing = min(pooled * pooled, 9 * spread) / pooled_spread
        test.inflation += (min(swing, 4.0 * plan.channels) - 1 - test.inflation) / (64 + min(test.count, 960))
        detector = state.detectors[VECTORIAL if form else FUSED]
        detector.inflow_sum += _page_hinkley(test, plan.paper, pooled, spread, sample)


@routine()
def _compare(
    test: Record, plan: Record, count: int, floor: float, e0: float, e1: float, gamma0: float, gamma1: float
) -> tuple[float, float, float]:
    """Return w, its variance given the past, and the long residual as it was used."""
    v0, v1 = test.long_variance + floor, test.short_variance + floor
    gap = e1 - e0  # The models' predictions differ by this; it does not depend on the new sample.
    test.disagreement += max(1 / count, plan.short_forgetting) * (gap * gap - test.disagreement)
    if not plan.paper:
        # So scaled, a young model's residuals have the variance of an old one's.
        e0, e1 = e0 * math.sqrt(gamma0), e1 * math.sqrt(gamma1)
        if count > 8:
            limit, short_limit = _CLIP * math.sqrt(v0), _CLIP * math.sqrt(max(v0, v1))
            e0, gap = min(max(e0, -limit), limit), min(max(gap, -limit), limit)
            e1 = min(max(e1, -short_limit), short_limit)
    r = v0 / v1
    # The second term keeps the mean at zero although the floor inflates v0.
    w = kullback(e0, e0 + gap, v0, v1) + 0.5 * (1 - r) * floor / v0
    spread = 0.5 * (1 - r) ** 2 + r * gap * gap / v1
    test.long_variance += max(1.5 / (count + 0.5), plan.long_forgetting) * (e0 * e0 - test.long_variance)
    test.short_variance += max(3 / (count + 2), plan.short_forgetting) * (e1 * e1 - test.short_variance)
    return w, spread, e0


@routine()
def _page_hinkley(test: Record, paper: int, w: float, spread: float, sample: int) -> float:
    """Advance S = max(0, S + increment), and return the odds that the floor at zero added.

    The paper's increment is w − mean − δ. The calibrated one is log(1 + λw), which is about λw less a δ of
    its own: a bet on w at stake λ. Since w has mean zero, the odds exp(S) grow on average only by what the
    floor adds, whatever the law of w. So they reach exp(h) at a rate of that inflow divided by exp(h).
    """
    test.count += 1
    if paper:
        test.total = max(0.0, test.total + w - test.mean - PAPER_DRIFT)
        test.peak = max(test.peak, test.total)
        deviation = w - test.mean
        test.mean += deviation / test.count
        test.variance += (deviation * (w - test.mean) - test.variance) / test.count
        if test.total == 0:
            test.onset = sample + 1
        return 0.0
    stake = 1.0 if spread < _STAKE**2 else _STAKE / math.sqrt(spread)
    # Where the models are of too low an order, w has a small mean after all. It is learnt while the odds
    # are low, and charged as a fee once it is beyond doubt. Young models, marked by their start, pay one too.
    if test.odds < _LOW_ODDS:
        test.bets = min(test.bets + 1, 1e6)
        test.mean_gain += (stake * w - test.mean_gain) / test.bets
    fee = max(test.mean_gain - 0.25 / math.sqrt(test.bets + 1), 0.0) + _YOUTH_FEE / (test.count + 96)
    odds = max(test.odds, 1.0) * max(1 + stake * w - fee, 0.02)
    test.odds = min(odds, _MAX_ODDS)
    test.peak = max(test.peak, test.odds)
    if odds > 1:
        return 0.0
    test.onset = sample + 1
    return float(1 - odds)


@routine(inline=True)
def maturity(channel: Record) -> float:
    """Discounts evidence drawn from the residuals of a young model, which still shrink as it learns."""
    return float(channel.age / (channel.age + 64))


@routine()
def take_evidence(test: Record, plan: Record) -> float:
    """The peak of S since the last call: in nats, or under the paper's thresholds as a share of h."""
    peak, test.peak = test.peak, 0.0
    if not plan.paper:
        return math.log(peak) if peak > 1 else 0.0
    if test.count < plan.learning or not test.variance > 1e-12:
        return 0.0
    return float(peak / brownian_threshold(plan.interval, PAPER_DRIFT, test.variance))


@routine()
def effect_size(test: Record, floor: float) -> float:
    """log(1 + J), where J is the Kullback divergence between the two models, both ways."""
    v0, v1 = test.long_variance + floor, test.short_variance + floor
    return math.log(0.5 * (v0 / v1 + v1 / v0 + test.disagreement * (1 / v0 + 1 / v1)))


@routine()
def clear_test(test: Record, sample: int) -> None:
    test.long_variance = test.short_variance = test.disagreement = 0.0
    test.odds = test.peak = test.total = test.mean = test.variance = 0.0
    test.count, test.onset = 0, sample
