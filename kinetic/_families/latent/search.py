"""The schedule of the rounds: which causes are assumed, and when couplings are chosen again."""

from dataclasses import replace

import numpy as np

from kinetic._engine.check import findings as check
from kinetic._families.latent.causes import Causes
from kinetic._families.latent.hidden import add_hidden, drop_idle_hidden
from kinetic._families.latent.rounds import Rounds

# The first samples are far from the truth, and a false coupling, once in, shapes the next sample
# in its own favour. So couplings start at a multiple of their price, which then falls.
_FIRST_STRICTNESS = 10.0
_EASING, _QUICK_EASING = 0.5, 0.2  # the latter where no spins are drawn
_ROUNDS_PER_SEARCH = 4
_MOST_SEARCHES = 25

# A fit has settled when this share of the couplings, and of their size, changes between searches.
_CALM, _STEADY = 0.01, 0.004
_RESTLESS = 0.8  # or when a search changes this share of what the one before did: chance does that
_MOST_DRIVES = 10
_NO_NOISE, _ALWAYS_UPDATED, _NO_DRIFT = 0.002, 0.98, 0.06  # at which a cause counts as absent


def settle_rounds(rounds: Rounds, causes: Causes) -> None:
    _begin(rounds, causes)
    _settle(rounds)
    _drop_idle(rounds)


def find_causes(rounds: Rounds, given: Causes, first: check.Check | None) -> None:
    """Add the cause that the residuals point to first, until they point to no new one.

    `first` is the check of the plain fit that the rounds start from, if they do.
    """
    tried = {name for name, value in vars(given).items() if value}
    is_settled = first is not None
    if not is_settled:
        _begin(rounds, given)
    while True:
        findings = []
        if is_settled or not (rounds.causes.hidden or rounds.causes.drift):
            findings = check.causes_of(first or check.thorough_check(rounds.residuals))
        name, first = next((name for name in findings if name not in tried), ""), None
        if name and (is_settled or _is_plain_early(name, findings)):
            tried.add(name)
            if name == "drift":
                rounds.set_drive(rounds.mean_drive[:, :0])
            _begin(rounds, replace(rounds.causes, **{name: True}))
            is_settled = False
        elif is_settled:
            return
        else:
            _settle(rounds)
            is_full = rounds.mean_drive.shape[1] >= _MOST_DRIVES
            _drop_idle(rounds)
            _drop_vanished(rounds, given)
            is_settled = True
            if is_full:
                return  # what these leave unexplained would pass for every other cause


def _is_plain_early(name: str, findings: list[str]) -> bool:
    """Tell whether a finding can be trusted while couplings are still dear.

    A slow drive must be caught then, before false couplings hide it. Any other correlation may come
    from the couplings that are yet to enter.
    """
    return name in ("update", "noise") or (name == "drive" and "drift" in findings)


def _begin(rounds: Rounds, causes: Causes) -> None:
    """Keep only the strongest couplings, and start to allow for these causes."""
    # The first search needs partial updates, and gives the noise its first rates.
    rounds.assume(replace(rounds.causes, update=causes.update))
    rounds.search(_FIRST_STRICTNESS, self_couplings=not causes.update)
    rounds.assume(causes)
    if not causes.drift:  # until it is drawn, a drift looks like several drives
        _add_drives(rounds)
    _run(rounds)


def _settle(rounds: Rounds) -> None:
    """Alternate searches and rounds until the couplings, drives and hidden spins stay."""
    causes, strictness, changed, is_steady = rounds.causes, _FIRST_STRICTNESS, np.inf, False
    for count in range(1, _MOST_SEARCHES + 1):
        may_grow = count < _MOST_SEARCHES - 1
        if not (may_grow and _add_drives(rounds)):
            easing = _EASING if rounds.draws_spins or causes.hidden else _QUICK_EASING
            strictness, before = max(strictness * easing, 1.0), changed
            changed = rounds.search(strictness, not causes.update or strictness == 1)
            is_calm = changed <= 1 + _CALM * len(rounds.model.couplings)
            is_settled = strictness == 1 and is_steady and (is_calm or changed > _RESTLESS * before)
            if may_grow and add_hidden(rounds, is_settled):
                rounds.search(strictness)
                changed = np.inf
            elif strictness > 1:
                changed = np.inf
            elif is_settled:
                break
        size = _size(rounds)
        _run(rounds)
        is_steady = abs(_size(rounds) - size) <= _STEADY * size


def _drop_idle(rounds: Rounds) -> None:
    drop_idle_hidden(rounds)
    _drop_idle_drives(rounds)


def _size(rounds: Rounds) -> float:
    model = rounds.model
    return float(np.abs(model.weights[model.space.is_coupling(model.keys)]).sum())


def _run(rounds: Rounds) -> None:
    for _ in range(_ROUNDS_PER_SEARCH):
        rounds.redraw()
        rounds.refit()


def _drop_vanished(rounds: Rounds, given: Causes) -> None:
    causes = rounds.causes
    present = replace(
        causes,
        noise=given.noise or (causes.noise and max(rounds.noise) > _NO_NOISE),
        update=given.update or (causes.update and rounds.update < _ALWAYS_UPDATED),
        drift=given.drift or (causes.drift and rounds.drift.wander.spread > _NO_DRIFT),
    )
    if present != causes:
        rounds.assume(present)
        rounds.search()


def _add_drives(rounds: Rounds) -> bool:
    wanted, present = rounds.causes.drive, rounds.sample.drive
    room = (_MOST_DRIVES if wanted is True else wanted) - present.shape[1]
    if room <= 0:
        return False
    new = check.drive_signals(rounds.residuals, None if wanted is True else room)[:, :room]
    if new.shape[1]:
        rounds.set_drive(np.hstack([present, new]))
    return bool(new.shape[1])


def _drop_idle_drives(rounds: Rounds) -> None:
    """Drop the directions of the signals that add too little variance to be added anew."""
    count, residuals = rounds.mean_drive.shape[1], rounds.residuals
    if rounds.causes.drive is not True or count == 0:
        return
    spreads = np.sqrt(residuals.variances.mean(axis=1, keepdims=True))
    loadings = spreads * rounds.model.reals[:, -count:]
    _, sizes, directions = np.linalg.svd(loadings, full_matrices=False)
    kept = sizes**2 > check.least_drive(residuals)
    if not kept.all():
        rounds.set_drive(rounds.sample.drive @ directions[kept].T)
        _run(rounds)
        rounds.search()
