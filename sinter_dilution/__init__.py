"""Surface-code decoding by message passing under graph dilution."""

from sinter_dilution._tools.circuits import code_capacity_circuit

__all__ = ["code_capacity_circuit"]
