"""The folder that Kilosort writes and phy curates, and the labels that they give to units."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from kinetic._interpret.options import ReadOptions
from kinetic._interpret.spikes import Spikes, from_flat
from kinetic._interpret.verdicts import kept_units
from kinetic._read.damage import naming
from kinetic._read.delimited import parse_sheet
from kinetic._read.npy import load_vector
from kinetic._read.text import Text, open_text

# In order of authority: curation first, then what the sorter itself wrote.
_CLUSTER_FILES = ("spike_clusters.npy", "spike_templates.npy")
_LABEL_FILES = ("cluster_group.tsv", "cluster_groups.csv", "cluster_KSLabel.tsv")
_NUMBERED_LABELS = {"0": "noise", "1": "mua", "2": "good", "3": "unsorted"}
_SAMPLE_RATE = re.compile(r"sample_rate\s*=\s*([^#;]*)")


def phy_folder(path: Path) -> Path | None:
    """Return the folder if `path` is one, or is a file by which people open one."""
    if path.is_dir():
        return path if _first(path, ("spike_times.npy", "params.py", *_CLUSTER_FILES)) else None
    opens_folder = path.name in ("params.py", "spike_times.npy")
    return path.parent if opens_folder and _first(path.parent, _CLUSTER_FILES) else None


def read_phy(folder: Path, options: ReadOptions) -> Spikes:
    options.refuse("layout", "decimal", because="a phy folder has only one layout")
    times_file, clusters_file = folder / "spike_times.npy", _first(folder, _CLUSTER_FILES)
    if not times_file.is_file() or clusters_file is None:
        raise ValueError(
            "a folder must be the output of Kilosort or phy, with spike_times.npy and "
            "spike_clusters.npy; otherwise name a file"
        )
    with naming(times_file):
        samples = load_vector(times_file)
    with naming(clusters_file):
        clusters = load_vector(clusters_file)
    if len(samples) != len(clusters):
        raise ValueError(
            f"spike_times.npy has {len(samples):,} spikes, but {clusters_file.name} has "
            f"{len(clusters):,}"
        )
    tick = options.tick or 1 / _sample_rate(folder / "params.py", options)
    spikes = from_flat(samples, clusters)
    ids = spikes.names or []
    labels: dict[str, str] = {}
    for name in reversed(_LABEL_FILES):  # as in phy, the sorter's label stands until it is curated
        labels |= _labels(folder / name, options) if (folder / name).is_file() else {}
    kept = kept_units([labels.get(cluster, "") for cluster in ids], ids, options)
    return replace(spikes.of_units(kept), tick=tick)


def _first(folder: Path, names: tuple[str, ...]) -> Path | None:
    return next((folder / name for name in names if (folder / name).is_file()), None)


def _sample_rate(params: Path, options: ReadOptions) -> float:
    """Read the number from the text: params.py is code, and could do anything if it were run."""
    lines = open_text(params, options.encoding) if params.is_file() else Text.of("")
    stated = [match[1] for line in lines if (match := _SAMPLE_RATE.match(line.strip()))]
    try:
        rate = float(stated[-1].strip().strip("'\""))
    except (IndexError, ValueError):
        rate = 0.0
    if not 0 < rate < np.inf:
        raise ValueError(
            "params.py is missing or gives no sample_rate as a plain positive number; pass the "
            'seconds per sample, such as time_unit="1/30000" for 30 kHz'
        )
    return rate


def _labels(path: Path, options: ReadOptions) -> dict[str, str]:
    """Map each labelled cluster to its label."""
    with naming(path):
        lines = open_text(path, options.encoding)
        if not any(re.search(r"\d", line) for line in lines):  # nothing is labelled yet
            return {}
        sheet = parse_sheet(lines, ".")
        if len(sheet.columns) < 2:
            raise ValueError("needs a column of clusters and a column of labels")
        columns = {name.lower(): at for at, name in enumerate(sheet.names)}
        clusters = sheet.keep([columns.get("cluster_id", 0)])
        clusters.require_numbers()
        labels = sheet.text(columns.get("group", columns.get("kslabel", 1)))
    return {
        f"{cluster:.0f}": _NUMBERED_LABELS.get(label, label)
        for cluster, label in zip(clusters.values[:, 0], labels, strict=True)
        if label
    }
