"""The columns of a sweep's table that follow its axes."""

#: Which row it is, and whether there are numbers in it.
LEADING = ("agent", "status")
#: Those of `Result.summary`, in every market. A table has the ones that any of its rows has.
SUMMARY = (
    *("revenue", "penalty", "variable_cost", "aging_cost", "profit", "stored_energy_value"),
    *("life_loss", "charge_mwh", "discharge_mwh", "cleared_mwh", "cut_mwh", "oracle_share"),
    *("regret", "cycles", "expected_life_years", "system_cost", "energy_revenue"),
    *("reserve_payment", "spread_profit", "deviation_charge", "forfeited_spread"),
    *("capacity_payment", "mileage_payment", "forfeited", "awarded_hours", "disqualified_hours"),
    *("mean_score", "passed_share", "foresight", "confidence"),
)
#: What the numbers are of. `end` would clash with the environments' setting of that name.
TRAILING = (
    *("span_start", "span_end", "hours", "skipped_hours"),
    *("currency", "synthetic", "notes", "error"),
)
RESULT_COLUMNS = (*LEADING, *SUMMARY, *TRAILING)

TEXTS = (*LEADING, "span_start", "span_end", "currency", "notes", "error")
TRUTHS = ("foresight", "synthetic")
#: What stands between the notes of one row.
BETWEEN_NOTES = " | "
