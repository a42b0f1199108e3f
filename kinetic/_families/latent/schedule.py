"""The steps of a fit, each of which names the next. A checkpoint can fall between any two.

begin → settle → tidy → average

With `robust`, `diagnose` follows begin and tidy, and goes back to begin with one more part.
"""

import math
from dataclasses import dataclass, field

from kinetic._archive import Arrays
from kinetic._engine.check.examine import unrecorded_causes
from kinetic._engine.check.residuals import all_residuals
from kinetic._families.latent.average import average_rounds
from kinetic._families.latent.drive import Drive
from kinetic._families.latent.part import Part
from kinetic._families.latent.parts import KINDS, in_order
from kinetic._families.latent.rounds import Rounds

# The first samples are far from the truth, and a false coupling, once in, shapes the next sample
# in its own favour. So couplings start at a multiple of their price, which then falls.
_FIRST_STRICTNESS = 10.0
_EASING, _QUICK_EASING = 0.5, 0.2  # the latter where no spins are drawn
_MOST_SEARCHES = 25

# A fit has settled when this share of the couplings, and of their size, changes between searches.
_CALM, STEADY = 0.01, 0.004
_RESTLESS = 0.8  # or when a search changes this share of what the one before did: chance does that


@dataclass
class Settling:
    """How far `settle` has come since the last part was added."""

    searches: int = 0
    strictness: float = _FIRST_STRICTNESS
    changed: float = math.inf  # couplings, in the last search
    is_steady: bool = False
    is_finished: bool = False


@dataclass
class Plan:
    """Checkpoints hold these fields by name, and those of `Settling`."""

    robust: bool
    given: list[str]  # the keywords of the parts that the user asked for
    tried: list[str]
    step: str = "begin"
    settling: Settling = field(default_factory=Settling)
    means: Arrays = field(default_factory=dict)  # the answer


def take_step(rounds: Rounds, plan: Plan, waiting: list[Part]) -> None:
    """Take the next step. `waiting` are the parts that the user asked for, until they begin."""
    if plan.step == "begin":
        plan.step = begin(rounds, plan, waiting)
    else:
        steps = {"settle": settle, "tidy": tidy, "diagnose": diagnose, "average": average}
        plan.step = steps[plan.step](rounds, plan)


def begin(rounds: Rounds, plan: Plan, new: list[Part]) -> str:
    """Keep only the strongest couplings, and start to allow for new parts."""
    _start(rounds, [part for part in new if not part.STARTS_LATE])
    rounds.search(_FIRST_STRICTNESS, _allows_self_couplings(rounds, _FIRST_STRICTNESS))
    if rounds.has("time"):  # whose offsets have stood in for those couplings
        rounds.run()
    _start(rounds, [part for part in new if part.STARTS_LATE])
    for part in rounds.parts:
        part.before_search(rounds, is_first=True)
    rounds.run()
    plan.settling = Settling()
    return "diagnose" if plan.robust else "settle"


def settle(rounds: Rounds, plan: Plan) -> str:
    """Let a part grow or search at a lower price, and run some rounds; until nothing moves."""
    state = plan.settling
    state.searches += 1
    growing = rounds.parts if state.searches < _MOST_SEARCHES - 1 else []
    if not any(part.before_search(rounds, is_first=False) for part in growing):
        easing = _EASING if any(part.DRAWS_SPINS for part in rounds.parts) else _QUICK_EASING
        strictness = state.strictness = max(state.strictness * easing, 1.0)
        changed = rounds.search(strictness, _allows_self_couplings(rounds, strictness))
        is_calm = changed <= 1 + _CALM * len(rounds.model.couplings)
        is_still = is_calm or changed > _RESTLESS * state.changed
        is_settled = strictness == 1 and state.is_steady and is_still
        state.changed = changed if strictness == 1 else math.inf
        if any(part.after_search(rounds, is_settled) for part in growing):
            rounds.search(strictness)
            state.changed = math.inf
        elif is_settled:
            return "tidy"
    state.is_steady = rounds.run() <= STEADY
    return "settle" if state.searches < _MOST_SEARCHES else "tidy"


def tidy(rounds: Rounds, plan: Plan) -> str:
    """Drop what is idle, and the parts that `diagnose` added in vain."""
    is_full = any(part.is_full for part in rounds.parts)
    for part in rounds.parts:
        part.tidy(rounds)
    kept = [
        part for part in rounds.parts if part.KEYWORD in plan.given or not part.withdraw(rounds)
    ]
    if len(kept) < len(rounds.parts):
        rounds.parts = kept
        rounds.pose()
        rounds.search()
    plan.settling.is_finished = True
    # What a full part leaves unexplained would pass for every other cause.
    return "diagnose" if plan.robust and not is_full else "average"


def diagnose(rounds: Rounds, plan: Plan) -> str:
    """Add the part that the residuals point to first, until they point to no new one."""
    is_settled = plan.settling.is_finished
    if not is_settled and (rounds.has("hidden") or rounds.has("drift")):
        return "settle"
    causes = unrecorded_causes(all_residuals(rounds.problem, rounds.model))
    cause = next((cause for cause in causes if cause not in plan.tried), None)
    if cause is None or not (is_settled or _is_plain_early(cause, causes)):
        return "average" if is_settled else "settle"
    plan.tried.append(cause)
    for part in rounds.parts:
        if cause == "drift" and isinstance(part, Drive):  # whose signals have stood in for it
            part.restart(rounds, part.mean[:, :0])
    return begin(rounds, plan, [KINDS[cause]()])


def average(rounds: Rounds, plan: Plan) -> str:
    plan.means = average_rounds(rounds, rounds.problem.penalty)
    return "done"


def _start(rounds: Rounds, parts: list[Part]) -> None:
    rounds.parts = in_order([*rounds.parts, *parts])
    for part in parts:
        part.start(rounds)
        rounds.pose()


def _allows_self_couplings(rounds: Rounds, strictness: float) -> bool:
    return strictness == 1 or not any(part.MIMICS_SELF_COUPLINGS for part in rounds.parts)


def _is_plain_early(cause: str, causes: list[str]) -> bool:
    """Tell whether a finding can be trusted while couplings are still dear.

    A slow drive must be caught then, before false couplings hide it. Any other correlation may come
    from the couplings that are yet to enter.
    """
    return cause in ("update", "noise") or (cause == "drive" and "drift" in causes)
