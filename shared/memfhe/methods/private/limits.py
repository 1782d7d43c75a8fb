"""When noise is refused: it is too weak to protect, or too strong for the patients there are.

All of this is judged from public figures, so a refusal says nothing of anyone's rows.
"""

import math
from collections.abc import Sequence

from memfhe.errors import InputError
from memfhe.methods.kinds import USUAL_EPSILON
from memfhe.methods.noise import SHARES, WEAK_EPSILON, epsilon_of, rho_for
from memfhe.methods.private.hiding import ENOUGH, PrivateHiding
from memfhe.methods.private.summary import PrivateSummary
from memfhe.remedies import option

# One party's draw may raise the federation's noise by half, or for as long as the rarest class
# stays ten times that noise. Within either limit, the AUC falls by about 0.01 on average.
_MOST_GROWTH, _AMPLE = 1.5, 10
_MOST_POOLED = 3  # times the usual noise, which one contributor may ask of a pool


def objections(hiding: PrivateHiding) -> list[str]:
    """Say why a strict founding refuses these sums."""
    return [*filter(None, [_too_weak(hiding.epsilon), hiding.doubt])]


def check_epsilon(epsilon: float) -> None:
    if reason := _too_weak(epsilon):
        raise InputError(f"{reason}. To go on regardless, give {option('strict', False)}")


def _too_weak(epsilon: float) -> str | None:
    if epsilon <= WEAK_EPSILON:
        return None
    return f"an ε of {epsilon:g} is over {WEAK_EPSILON}, and promises the patients little"


def check_patients(
    hiding: PrivateHiding, summaries: Sequence[PrivateSummary], founding: bool
) -> None:
    """Refuse the sum of these summaries if it has a flaw, or its noise drowns a class."""
    if hiding.doubt is None:
        return
    least = min(summary.epsilon for summary in summaries)
    noisy = hiding.margin < ENOUGH and least < hiding.epsilon
    cause = f" One party has chosen ε = {least:g}, and adds the most noise." if noisy else ""
    expect = option("expect_contributors", True)
    waiting = f"If contributors will bring more, {expect} waits for them. " if founding else ""
    raise InputError(
        f"{hiding.doubt}.{cause} {waiting}To go on regardless, give {option('strict', False)}"
    )


def check_draw(hiding: PrivateHiding, epsilon: float, replaces: float | None = None) -> None:
    """Refuse a voter's draw at this ε if it would spoil everyone's answers.

    Its sums take the place of those that it drew at the ε of `replaces`, if it has any.
    """
    most = max(_MOST_GROWTH, hiding.margin / _AMPLE) * hiding.noise
    room = (most**2 - hiding.noise**2) / hiding.feature_map.width
    room += _variance(replaces) if replaces else 0
    if _variance(epsilon) > room:
        raise InputError(
            f"noise at ε = {epsilon:g} would drown the other parties' patients too, and spoil "
            f"every answer, so none was drawn; this federation needs at least ε = "
            f"{_least_epsilon(room):g}"
        )


def too_small_to_pool(hiding: PrivateHiding, epsilon: float) -> str | None:
    """A pool's noise is for the least ε in it, so one contributor could drown all the others."""
    most = _MOST_POOLED**2 * _variance(min(hiding.epsilon, USUAL_EPSILON))
    if _variance(epsilon) <= most:
        return None
    return (
        f"noise at ε = {epsilon:g} would drown the other contributors' patients too; this "
        f"federation needs at least ε = {_least_epsilon(most):g}"
    )


def _least_epsilon(variance: float) -> float:
    return math.ceil(epsilon_of([1 / (2 * SHARES["moments"] * variance)]) * 100) / 100


def _variance(epsilon: float) -> float:
    """Return the variance of the noise on each of a summary's moments."""
    return 1 / (2 * SHARES["moments"] * rho_for(epsilon))
