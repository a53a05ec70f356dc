"""The stacked markets as one mixed-integer programme, stated from the manual's rules."""

import numpy as np
import pyomo.environ as pyo


def best_profit(battery, prices, *, products=(), position=None, sustain_hours=1):
    """The most that a battery with flat wear can earn from hourly prices.

    `position` is None for real time alone, or (virtual, band in MW, charge, whether the spread is
    forfeited). The first day then has none. Regulation is held, never moved, and backed for a
    quarter of an hour. Energy left or missing at the end is closed at the mean or the last price.
    """
    rating, size, hours = battery.power_mw, battery.energy_mwh, range(len(prices))
    into, out = battery.charge_efficiency, battery.discharge_efficiency
    low, high, start = (size * s for s in (battery.min_soc, battery.max_soc, battery.initial_soc))
    price, model = prices["real_time"].to_numpy(), pyo.ConcreteModel()
    for name in ("charge", "discharge", "regulation", "bought", "sold", "beyond", "missed"):
        setattr(model, name, pyo.Var(hours, bounds=(0, 2 * rating if name == "beyond" else rating)))
    for name in ("discharging", "holding", "selling"):
        setattr(model, name, pyo.Var(hours, domain=pyo.Binary))
    model.reserve = pyo.Var(hours, bounds=(0, 2 * rating))
    model.stored, model.paper = (pyo.Var(hours, bounds=(low, high)) for _ in range(2))
    model.surplus, model.deficit = (pyo.Var(bounds=(0, None)) for _ in range(2))
    model.rules = pyo.ConstraintList()
    require, profit = model.rules.add, []

    for t in hours:
        charge, discharge = model.charge[t], model.discharge[t]
        reserve, regulation = model.reserve[t], model.regulation[t]
        net, before = discharge - charge, model.stored[t - 1] if t else start
        require(model.stored[t] == before + into * charge - discharge / out)
        require(discharge <= rating * model.discharging[t])
        require(charge <= rating * (1 - model.discharging[t]))
        require(charge + discharge + regulation <= rating)
        require(regulation <= rating * ("regulation" in products))
        for level in (before, model.stored[t]):
            require(level - regulation / 4 / out >= low)
            require(level + regulation / 4 * into <= high)
        require(reserve <= 2 * rating * model.holding[t] * int("reserve" in products))
        require(net + reserve + regulation <= rating)
        lasting = sustain_hours * (net + reserve) + max(1 - sustain_hours, 0) * discharge
        slack = 4 * rating * sustain_hours * (1 - model.holding[t])
        require(lasting + regulation / 4 <= out * (before - low) + slack)
        require(sustain_hours * reserve + regulation / 4 * (1 + into * out) <= out * (high - low))
        profit.append(price[t] * net - battery.variable_cost_per_mwh * discharge)
        profit.append(
            prices["reserve"].iloc[t] * reserve + prices["regulation"].iloc[t] * regulation
        )
        if position is None:
            continue

        virtual, band_mw, deviation_charge, forfeits = position
        bought, sold, spread = (
            model.bought[t],
            model.sold[t],
            prices["day_ahead"].iloc[t] - price[t],
        )
        require(sold <= rating * model.selling[t] * int(t >= 24))
        require(bought <= rating * (1 - model.selling[t]) * int(t >= 24))
        if not virtual:
            require(
                model.paper[t] == (model.paper[t - 1] if t else start) + into * bought - sold / out
            )
        require(model.beyond[t] >= net - sold + bought - band_mw)
        require(model.beyond[t] >= sold - bought - net - band_mw)
        require(model.missed[t] >= (sold - discharge if spread > 0 else bought - charge))
        profit.append(spread * (sold - bought) - deviation_charge * model.beyond[t])
        profit.append(-forfeits * abs(spread) * model.missed[t])

    cheap, dear = sorted([np.mean(price), price[-1]])
    assert cheap > battery.variable_cost_per_mwh
    require(model.stored[hours[-1]] - start == model.surplus - model.deficit)
    profit.append(model.surplus * out * (cheap - battery.variable_cost_per_mwh))
    profit.append(-model.deficit / into * dear)
    model.profit = pyo.Objective(expr=pyo.quicksum(profit), sense=pyo.maximize)
    solver = pyo.SolverFactory("appsi_highs")
    pyo.assert_optimal_termination(solver.solve(model, options={"mip_rel_gap": 1e-6}))
    return pyo.value(model.profit)
