"""Proofs: clingo over pruned states, in a worker process that can be killed."""
