"""Public data sets, read as a new user would."""

import pytest

from kinetic import read


@pytest.mark.parametrize(
    ("name", "options", "n_spins", "lengths"),
    [
        ("ising_50.mat", {}, 50, (1000,)),
        ("retina.mat", {"time_axis": 2}, 160, (953,) * 297),
        ("stocks_signs.txt", {}, 25, (3399,)),
        ("stocks_changes.txt", {"binarize": "sign"}, 25, (3399,)),
        ("spycon_20.npz", {}, 20, (3_599_984,)),
        ("izhikevich_100.mat", {}, 100, (3_599_996,)),
        ("culture.nexTimestamps", {}, 59, (911_553,)),
    ],
)
def test_file_reads_or_names_the_option_it_needs(shared_data, name, options, n_spins, lengths):
    for option in options:
        with pytest.raises(ValueError, match=f"{option}="):
            read(shared_data / name)
    recording = read(shared_data / name, **options)
    assert (recording.n_spins, recording.lengths) == (n_spins, lengths)
