"""Rewrite the tables of accuracy in docs/accuracy.md.

The diary and the retina need KINETIC_DATA.
"""

import os
import warnings
from pathlib import Path

import numpy as np
import studies
from report import DOCS, fill_in

import kinetic
from kinetic import metrics

SEEDS, NULL_SEEDS = range(700, 720), range(1000, 1200)  # on which no default was chosen
N, ITEMS = 10, "opgewkt_,onplplez,pieker,angstig_,somber__,ontspann"
LOOKED_AT = 10  # subjects of each study, whose own couplings are judged

GROUPS = {
    "60 subjects × 60 steps": (60, 60, {}),
    "200 × 15": (200, 15, {}),
    "60 × 100; the group's couplings vary by 0.15": (60, 100, {"vary": 0.15}),
    "15 × 400; the same": (15, 400, {"vary": 0.15}),
    "60 × 100; all N² couplings vary by 0.15": (60, 100, {"vary": 0.15, "everywhere": True}),
}


def table(headings, rows):
    lines = [headings, ["---"] + ["--:"] * (len(headings) - 1), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def group_scores(count, steps, options, seed):
    rng = np.random.default_rng(seed)
    own, spins = studies.subjects(J := studies.group_network(N, rng), count, steps, rng, **options)
    fit, pooled = kinetic.infer(spins, subjects=True), kinetic.infer(spins)
    edges = fit.edges()
    misses = np.abs(edges["weight"] - J[edges["target"], edges["source"]]) / edges["stderr"]
    guesses = [(fit.for_subject(at), fit, kinetic.infer(spins[at])) for at in range(LOOKED_AT)]
    errors = [[metrics.relative_error(own[at], g) for g in guesses[at]] for at in range(LOOKED_AT)]
    return [
        metrics.confusion(J, pooled).false_positives,
        metrics.confusion(J, fit).false_positives,
        metrics.relative_error(J, fit),
        fit.J.diagonal().mean(),
        100 * np.mean(misses < 1.96),
        *np.mean(errors, axis=0),
    ]


def group_table():
    rows, formats = [], ["{:.0f}", "{:.2f}", "{:.3f}", "{:.3f}", "{:.1f} %"]
    for name, case in GROUPS.items():
        scores = np.mean([group_scores(*case, seed) for seed in SEEDS], axis=0)
        of_one = " / ".join(f"{error:.2f}" for error in scores[len(formats) :])
        rows.append([name, *map(str.format, formats, scores), of_one if case[2] else ""])
    headings = ["Study", "False edges, pooled", "With `subjects`", "ε", "Self-coupling"]
    headings += ["95 % intervals that cover", "ε of one subject: own / group's / fitted alone"]
    return table(headings, rows)


def diary(path):
    recording = kinetic.read(path, variable=ITEMS, binarize="median", missing="infer")
    spins, counts = recording.to_array().reshape(-1, recording.n_spins), []
    people = np.repeat(recording.subjects, recording.lengths)
    for seed in SEEDS:
        shuffled, rng = np.where(spins == 0, np.nan, spins), np.random.default_rng(seed)
        for person in set(recording.subjects):
            shuffled[people == person] = rng.permutation(shuffled[people == person])
        days = np.split(shuffled, np.cumsum(recording.lengths)[:-1])
        fits = (kinetic.infer(days, subjects=s, missing="skip") for s in (None, recording.subjects))
        counts.append([fit.n_couplings for fit in fits])
    pooled, own = np.mean(counts, axis=0)
    real = kinetic.infer(recording, subjects=True, missing="skip").n_couplings
    return (
        f"With each person's answers shuffled in time, a pooled fit keeps {pooled:.1f} edges on "
        f"average, and one with `subjects=True` {own:.2f}. In their real order it keeps {real}."
    )


def two_runs(rng, before, after, steps):
    shifted = np.full(len(after), 0.4)
    a = kinetic.simulate(before, steps[0], seed=rng)
    return {"a": a, "b": kinetic.simulate(after, steps[1], h=shifted, seed=rng)}


def changes():
    counts = []
    for rng in map(np.random.default_rng, SEEDS):
        after = studies.changed(before := studies.weak_network(rng), rng)
        edges = kinetic.compare(two_runs(rng, before, after, (2000, 2000))).edges()
        counts.append([(before != after)[edges["target"], edges["source"]].sum(), len(edges)])
    found, listed = np.mean(counts, axis=0)
    return (
        f"`compare` finds {found:.1f} of them, and {1 - found / listed:.1%} of its list is false."
    )


def unchanged_runs(rng, steps):
    J = studies.weak_network(rng)
    return kinetic.compare(two_runs(rng, J, J, steps))


def unchanged_groups(rng, counts, paired=False):
    J, steps = studies.group_network(N, rng), 100
    if paired:
        spins = studies.subjects(J, counts, 2 * steps, rng, vary=0.15)[1]
        return kinetic.compare({"a": spins[:, :steps], "b": spins[:, steps:]}, subjects=True)
    a, b = (studies.subjects(J, count, steps, rng, vary=0.15)[1] for count in counts)
    labels = {"a": range(counts[0]), "b": range(counts[0], sum(counts))}
    return kinetic.compare({"a": a, "b": b}, subjects=labels)


UNCHANGED = {
    "2000 steps each; fields shifted by 0.4": lambda rng: unchanged_runs(rng, (2000, 2000)),
    "the same, 4000 against 700 steps": lambda rng: unchanged_runs(rng, (4000, 700)),
    "two groups, of 30 and 12 subjects": lambda rng: unchanged_groups(rng, (30, 12)),
    "20 subjects, each seen twice": lambda rng: unchanged_groups(rng, 20, paired=True),
}


def null_table():
    rows = []
    for name, case in UNCHANGED.items():
        comparisons = map(case, map(np.random.default_rng, NULL_SEEDS))
        alarms = np.mean([(len(own.edges()) > 0, own.p_value < 0.05) for own in comparisons], 0)
        rows.append([name, *(f"{100 * share:.1f} %" for share in alarms)])
    return table(["No coupling differs", "Any edge listed", "`p_value` below 0.05"], rows)


def retina(path):
    trials = kinetic.read(path, time_axis=2).to_array()
    comparison = kinetic.compare({"even": trials[::2], "odd": trials[1::2]}, fields="time")
    return (
        f'Between its even and odd repeats, with `fields="time"`, {len(comparison.edges())} of '
        f"{len(comparison.edges(fdr=1))} couplings are listed, and p is {comparison.p_value:.2f}."
    )


def main():
    subjects, conditions = {"subjects": group_table()}, {"changes": changes(), "null": null_table()}
    if folder := os.environ.get("KINETIC_DATA"):
        subjects["diary"] = diary(Path(folder) / "mood_diary.txt")
        conditions["repeats"] = retina(Path(folder) / "retina.mat")
    fill_in(DOCS / "accuracy.md", subjects | conditions)


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore"):
        main()
