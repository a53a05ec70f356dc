"""Decision rules as mathematics on numbers. No Gymnasium."""

from esmarket.policies.control import Controller
from esmarket.policies.dispatch import Plan, offline_optimum, plan_arbitrage
from esmarket.policies.threshold import best_depth, regret_bound

__all__ = ["Controller", "Plan", "best_depth", "offline_optimum", "plan_arbitrage", "regret_bound"]
