"""The seam between search and simulation: batches of interventions in, signals out."""

from bridge.simulator.proofs import Simulator

__all__ = ["Simulator"]
