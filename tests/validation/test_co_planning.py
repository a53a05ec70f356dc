"""The small studies that are shipped show what their files and the manual say."""

import pytest

from esmarket.planning import plan
from tests.helpers import ROOT
from tests.planning.merchant_studies import market_profit

pytestmark = pytest.mark.lengthy

STUDIES = ROOT / "envs/studies"


def test_the_merchant_keeps_the_operator_from_an_upgrade(figure):
    found = plan(STUDIES / "merchant.toml")
    net, paid = found.comparison.net_profit, market_profit(found)
    assert net["storage, then lines"] < 0 < net["plan"] < net["storage"]
    assert found.lines.built.sum() < found.lines.built_without_storage.sum()
    assert found.rate_of_return >= 1.1
    assert paid == pytest.approx(found.profit, rel=1e-6)
    figure(f"merchant.toml: profit {found.profit:,.2f}, and {paid:,.2f} when cleared again")


@pytest.mark.parametrize("other", ["lines", "generators"])
def test_two_kinds_together_cost_less_than_either(other, figure):
    found = plan(STUDIES / f"storage-and-{other}.toml")
    assert found.status == "converged"
    assert set(found.investments.index.get_level_values("kind")) == {"storage", other}
    assert found.cost < found.comparison.lower_bound[["storage", other]].min()
    figure(f"storage-and-{other}.toml: {(found.comparison.cost / 1e6).round(1).to_dict()}")
