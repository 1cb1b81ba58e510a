"""The odds of a correction in plain Python, as a sum over every cover of it by faults."""


def odds_of(flipped: frozenset[int], faults: dict[frozenset[int], float]) -> float:
    """`faults` gives the odds of each set of variables that one fault flips."""
    if not flipped:
        return 1.0
    first = min(flipped)
    fitting = (parts for parts in faults if first in parts and parts <= flipped)
    return sum(faults[parts] * odds_of(flipped - parts, faults) for parts in fitting)
