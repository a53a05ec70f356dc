import io
from dataclasses import replace

import pytest
from matplotlib.collections import PathCollection

from esmarket.evaluation import CommitmentStudy
from esmarket.reporting import commitment_figure, commitment_table
from tests.evaluation.commitments_by_hand import WITH, WITHOUT
from tests.helpers import ROOT


@pytest.fixture(scope="module")
def study():
    return CommitmentStudy.read(ROOT / "tests/evaluation/stored_studies/1")


def lines_of(study):
    return [" ".join(line.split()) for line in commitment_table(study).splitlines()]


def dots_in(axes):
    return [own.get_offsets() for own in axes.collections if isinstance(own, PathCollection)]


def test_the_table(study):
    lines = lines_of(replace(study, notes=("A note.",)))
    assert "deterministic without 3 48,467 31,500 77,850 83,000 29,908" in lines
    assert any(line.startswith("deterministic with 8.3 1.67 1 ") for line in lines)
    saved = ["real-time cost 22.0%", "planned cost 7.6%", "generation 7.7%", "starts 0.0%"]
    assert lines[-6:] == [*saved, "", "A note."]


def test_a_table_without_a_fleet_says_nothing_of_storage(study):
    text = commitment_table(replace(study, days=study.days[:1]))
    assert "31,500" in text
    assert "storage" not in text


def test_each_day_is_a_dot_with_storage_on_the_right(study):
    cost, spill, shed, _ = commitment_figure(study).axes
    for axes, sides in (
        (cost, [WITHOUT, WITH]),
        (spill, [[0, 30, 0], [0, 25, 0]]),
        (shed, [[0, 0, 10], [0, 0, 5]]),
    ):
        left, right = dots_in(axes)
        assert [left[:, 1].tolist(), right[:, 1].tolist()] == list(map(pytest.approx, sides))
        assert left[:, 0].max() < 0 < right[:, 0].min()


def test_spikes_and_zeros_stay_readable(study):
    days = study.days.assign(
        real_time_cost=[100, 110, 2500, 90, 95, 105], spill_mwh=1e-9, shed_mwh=[0, 0, 900, 0, 2, 3]
    )
    figure = commitment_figure(replace(study, days=days, case="$x^$", synthetic=True))
    figure.savefig(io.BytesIO(), dpi=20)
    cost, spill, shed, _ = figure.axes
    assert (cost.get_yscale(), shed.get_yscale()) == ("log", "symlog")
    assert shed.get_ylim()[0] < 0 < 900 < shed.get_ylim()[1]
    assert [text.get_text() for text in spill.texts] == ["None on any day"]
    assert "synthetic" in figure.get_suptitle()
