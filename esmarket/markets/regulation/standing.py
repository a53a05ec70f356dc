"""A seller's rolling score, and whether it may still sell."""

from collections import deque

from esmarket.markets.regulation.rules import RegulationRules


class Standing:
    """The mean score of the last `rolling_hours` that had an award."""

    def __init__(self, rules: RegulationRules) -> None:
        self.score = rules.initial_score
        self.disqualified = False
        self._rules = rules
        self._past = deque([(rules.initial_score, rules.rolling_hours)])
        self._total = rules.initial_score * rules.rolling_hours

    def add(self, score: float, hours: float) -> None:
        """Count a period, and drop as much time from the oldest."""
        self._past.append((score, hours))
        self._total += score * hours
        while hours > 0:
            old_score, old_hours = self._past.popleft()
            self._total -= old_score * min(old_hours, hours)
            if old_hours > hours:
                self._past.appendleft((old_score, old_hours - hours))
            hours -= old_hours
        self.score = min(max(self._total / self._rules.rolling_hours, 0.0), 1.0)
        self.disqualified = self.disqualified or self._rules.disqualifies(self.score)
