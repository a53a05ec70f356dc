"""What planners ask of a case: a price for regulation, and a digest of what they saw."""

from dataclasses import replace

import pytest

from esmarket import data
from esmarket.core.errors import SettingError
from esmarket.data.fingerprints import forecast_fingerprint


def test_regulation_price_is_every_generators_offer(tmp_path):
    data.write_case(data.read_case("pjm-5").with_reserves(), tmp_path)
    case = data.read_case(tmp_path, regulation_price=7, fuel_cost=2)
    assert case.generators["regulation_price"].tolist() == [7] * 5
    with pytest.raises(SettingError, match="regulation_price must be at least 0"):
        data.read_case(tmp_path, regulation_price=-1)
    with pytest.raises(SettingError, match="pjm-5 has no regulation requirement"):
        data.read_case("pjm-5", regulation_price=7)


def test_reserve_price_is_every_generators_offer_of_spinning_reserve(tmp_path):
    units = data.read_case("rts-24", reserve_price=2.5).generators
    assert (set(units["reserve_price"]), set(units["regulation_price"])) == ({2.5}, {0})
    data.write_case(data.read_case("pjm-5").with_reserves(), tmp_path)
    with pytest.raises(SettingError, match="has no spinning requirement"):
        data.read_case(tmp_path, reserve_price=2.5)


def test_the_forecasts_fingerprint_leaves_out_actuals_and_rules(tmp_path):
    case = data.read_case("pjm-5").with_profiles(days=2)
    data.write_case(case, tmp_path)
    same = case, data.read_case(tmp_path), replace(case, actual=None, rules={"gap": 0.5})
    others = case.scaled(fuel_cost=1.01), replace(case, forecast=case.forecast * 1.01)
    assert len(set(map(forecast_fingerprint, same))) == 1
    assert len(set(map(forecast_fingerprint, (case, *others)))) == 3
