"""Measure how much of the variation in some counts a fit takes for part of its rate."""

import numpy as np

from ...core.errors import InputError
from ...core.events import Events
from ...core.fit import Fit
from ...core.frozen import Floats, Ints
from ...core.process import Process
from ...core.spreading import with_counts
from .layout import Layout, count_cells

# A fit is refused if it absorbs more than the first share of a variance, and noted past the second.
_MOST_ABSORBED = 2 / 3
_NOTABLY_ABSORBED = 0.15

# That share is measured on enough simulated data sets to hold so many days or systems.
_PROBED_GROUPS = 200
_MOST_PROBES = 20

_USE_SMOOTH = (
    "Use a smoother mean, such as fit_eptf(events, periods, degree=1) or, for a fleet, "
    "fit_power_law(events)."
)


class TooFlexibleError(InputError):
    """The fit follows the very variation that is to be measured around it."""


def check_absorption(
    fit: Process, events: Events, layout: Layout, groups: dict[str, Ints], notes: list[str]
) -> None:
    """Refuse a fit that would absorb most of a variance, and note one that absorbs some."""
    if not isinstance(fit, Fit) or fit.count != events.values.size:
        return  # A rate that was not made from these events cannot have followed them.
    if fit.follows_own_data:
        raise TooFlexibleError(
            f"The {fit.method} fit passes through its own events, so it absorbs their variance. "
            f"{_USE_SMOOTH}"
        )

    for name, share in _absorbed_shares(fit, events, layout, groups).items():
        if share > _MOST_ABSORBED:
            raise TooFlexibleError(
                f"The {fit.method} fit is so flexible that it absorbs about {share:.0%} of the "
                f"variation from {name} to {name}. {_USE_SMOOTH}"
            )
        if share > _NOTABLY_ABSORBED:
            notes.append(
                f"The mean itself follows about {share:.0%} of the variation from {name} to "
                f"{name}. The variance is what is left, and is too low for other {name}s."
            )


def _absorbed_shares(
    fit: Fit, events: Events, layout: Layout, groups: dict[str, Ints]
) -> dict[str, float]:
    """Simulate from the fit, and see how much of the groups' scatter a refit takes up."""
    rng = np.random.default_rng(0)
    means = count_cells(events, layout).means(fit)
    fewest_groups = min(group.max() + 1 for group in groups.values())
    probes = min(int(np.ceil(_PROBED_GROUPS / fewest_groups)), _MOST_PROBES)

    around_truth = dict.fromkeys(groups, 0.0)
    around_refit = dict.fromkeys(groups, 0.0)
    for _ in range(probes):
        if events.intervals is None:
            simulated = fit.sample_like(events, rng)
        else:
            simulated = with_counts(events, rng.poisson(means))
        try:
            refit = fit.refit(simulated)
        except InputError:  # By chance it may have too few events.
            continue

        cells = count_cells(simulated, layout)
        refit_means = cells.means(refit)
        for name, group in groups.items():
            around_truth[name] += _pearson(cells.counts - means, means, group)
            around_refit[name] += _pearson(cells.counts - refit_means, means, group)

    measured = [name for name in groups if around_truth[name] > 0]
    return {name: 1 - around_refit[name] / around_truth[name] for name in measured}


def _pearson(residuals: Floats, means: Floats, group: Ints) -> float:
    """Return the sum over groups of the squared residual, as a share of the mean."""
    sums = np.bincount(group, residuals)
    expected = np.bincount(group, means)
    possible = expected > 0
    return float(np.sum(sums[possible] ** 2 / expected[possible]))
