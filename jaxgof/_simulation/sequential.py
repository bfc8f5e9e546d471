"""When a bootstrap may stop, because further replicates would not change its verdict.

The count so far is held against that of a bootstrap which ends just at the level. Once it lies
far to either side, the rest are not drawn. `tests/simulation/test_sequential.py` holds the rule to
its exact chance of rejecting.
"""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from .._numerics.elementary import AnyArray

#: The replicates between two looks at the count. Checkpoints depend on it.
PASS = 64
_DEVIATIONS = 2.5


class Trial(NamedTuple):
    """One sample's bootstrap, so far.

    Replicate 0 is not counted. It is a probe: judged as if it were the sample, it shows how much of
    the level ties leave unspent. So the judged are the sample, and perhaps the probe twice: with
    its ties counted in full, and with a random part of them.
    """

    drawn: Float[AnyArray, ""]
    own: Float[AnyArray, " statistics"]
    probe: Float[AnyArray, " statistics"]
    share_of_ties: Float[AnyArray, " judged"]
    #: The replicates that `test` would not refuse.
    usable: Float[AnyArray, " statistics"]
    beyond: Float[AnyArray, "judged statistics 2"]
    #: 1 for a rejection on that side, -1 for none, and 0 while it is open.
    verdicts: Float[AnyArray, "judged statistics 2 levels"]
    #: Whether a replicate that could be tested gave NaN.
    undefined: Bool[AnyArray, " statistics"]
    #: 1 if `test` would refuse for want of usable replicates, -1 if not, and 0 while that is open.
    refusal: Float[AnyArray, ""]
    converged: Bool[AnyArray, ""]

    def is_open(self) -> Bool[AnyArray, ""]:
        has_ended = (self.verdicts > 0).any(axis=2) | (self.verdicts < 0).all(axis=2)
        return (~has_ended.all() | (self.refusal == 0)) & (self.refusal < 1)


class Pass(NamedTuple):
    values: Float[AnyArray, "statistics pass"]
    #: Whether `test` would refuse each as data.
    refused: Bool[AnyArray, " pass"]
    converged: Bool[AnyArray, " pass"]


class StoppingRule(NamedTuple):
    #: The replicates of the bootstrap that it stands for.
    replicates: Float[AnyArray, ""]
    shares: Float[AnyArray, "statistics 2 levels"]
    #: Values tie within this part of their size, or this distance; see `Ties`.
    relative: Float[AnyArray, " statistics"]
    floor: Float[AnyArray, " statistics"]
    #: The share of replicates that may be refused.
    most_refused: Float[AnyArray, ""]
    #: Whether the replicates are all the sample's other arrangements.
    enumerates: bool = False

    def start(self, own: AnyArray, share_of_ties: AnyArray, xp: Any) -> Trial:
        """A statistic whose `own` value is NaN needs no bootstrap."""
        shape = len(share_of_ties), *self.shares.shape
        verdicts = xp.where(xp.isnan(own)[:, None, None], -1.0, xp.zeros(shape))
        return Trial(
            drawn=xp.zeros(()),
            own=own,
            probe=own,
            share_of_ties=share_of_ties,
            usable=xp.zeros(own.size),
            beyond=xp.zeros(shape[:-1]),
            verdicts=verdicts,
            undefined=xp.zeros(own.size, bool),
            refusal=-xp.ones(()),
            converged=xp.ones((), bool),
        )

    def advance(self, trial: Trial, drawn: Pass, xp: Any) -> Trial:
        values, refused, converged = drawn
        numbers = trial.drawn + np.arange(PASS)
        tested = (numbers > 0) & (numbers <= self.replicates) & ~refused
        undefined = trial.undefined | (xp.isnan(values) & tested).any(axis=1)
        probe = xp.where(trial.drawn > 0, trial.probe, xp.where(refused[0], np.nan, values[:, 0]))
        judged = xp.stack([trial.own, probe, probe][: len(trial.share_of_ties)])
        values = xp.where(tested, values, np.nan)
        usable = trial.usable + (~xp.isnan(values)).sum(axis=1)
        beyond = trial.beyond + self._counts(judged, values, trial.share_of_ties, xp)
        if self.enumerates:
            # The probe's other arrangements hold the sample in place of the probe itself.
            swapped = self._counts(judged, trial.own[:, None], trial.share_of_ties, xp)
            beyond += (trial.drawn == 0) * (swapped - trial.share_of_ties[:, None, None])
        found = self.verdicts(beyond[..., None], usable[:, None, None], numbers[-1], xp)
        found = xp.where(xp.isnan(judged)[..., None, None], -1.0, found)
        return trial._replace(
            drawn=trial.drawn + PASS,
            probe=probe,
            usable=usable,
            beyond=beyond,
            verdicts=xp.where(trial.verdicts == 0, found, trial.verdicts),
            undefined=undefined,
            refusal=self._refusal(usable.max(), xp.minimum(numbers[-1], self.replicates), xp),
            converged=trial.converged & (converged | ~tested).all(),
        )

    def _refusal(self, usable: AnyArray, drawn: AnyArray, xp: Any) -> AnyArray:
        share, refused = self.most_refused, drawn - usable
        variance = share * (1 - share) * drawn * (1 - drawn / self.replicates)
        # As in `test`, one failure is no reason.
        excess, margin = refused - xp.maximum(share * drawn, 1), _DEVIATIONS * xp.sqrt(variance)
        is_clear = (refused == 0) | (excess <= -margin)
        return xp.where(is_clear, -1.0, xp.where(excess > margin, 1.0, 0.0))

    def _counts(self, judged: AnyArray, values: AnyArray, of_ties: AnyArray, xp: Any) -> AnyArray:
        size = xp.where(xp.isfinite(judged), xp.abs(judged), 0.0)
        slack = xp.maximum(self.relative * size, self.floor)[..., None, None]
        signs = np.array([[-1.0], [1.0]])
        outwards, point = signs * values[:, None], signs * judged[..., None, None]
        tied = xp.where(outwards >= point - slack, of_ties[:, None, None, None], 0.0)
        return xp.where(outwards > point + slack, 1.0, tied).sum(axis=-1)

    def verdicts(self, beyond: AnyArray, usable: AnyArray, drawn: AnyArray, xp: Any) -> AnyArray:
        """At the end they are those of `test`, whose p-value counts the sample as a replicate."""
        share, is_last = self.shares, drawn >= self.replicates
        part = xp.minimum(drawn / self.replicates, 1.0)
        expected = part * (xp.floor(share * (usable / part + 1) + 1e-9) - 0.5)
        margin = _DEVIATIONS * xp.sqrt(share * (1 - share) * usable * (1 - part))
        # The count is hypergeometric. Its early skewness shifts both bounds (Cornish and Fisher).
        skew = (_DEVIATIONS**2 - 1) / 6 * (1 - 2 * share) * xp.maximum(1 - 2 * part, 0.0)
        excess = beyond - expected - skew
        rejects = (excess < -margin) & (is_last | (expected >= 1))
        accepts = (excess >= margin) & (is_last | (usable - expected >= 1))
        is_past_hope = beyond + 0.5 > xp.floor(share * (self.replicates + 1) + 1e-9)
        return xp.where(accepts | is_past_hope, -1.0, xp.where(rejects, 1.0, 0.0))
