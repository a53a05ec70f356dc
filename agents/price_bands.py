"""An example of your own agent: buy well below the last day's mean price, sell well above it.

esmarket evaluate real-time --agent agents/price_bands.py:margin=0.4 --agent oracle
"""


def make_agent(description, margin=0.3):
    """Return the agent. `description` holds the battery and the helpers that do the scaling."""
    battery = description.battery

    def agent(observation):
        seen = description.read(observation)  # by name, with prices and wear per MWh
        price, usual = seen["last_price"], seen["day_mean_price"]
        band = margin * abs(usual)
        if price > usual + band + seen["discharge_wear_5"]:
            return description.action_for(battery.power_mw)
        if price < usual - band - seen["charge_wear_5"]:
            return description.action_for(-battery.power_mw)
        return description.action_for(0)

    return agent
