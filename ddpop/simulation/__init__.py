"""Populations followed animal by animal, and the field work on them.

None of this uses the models' life cycle or likelihoods, so that each can test the other.
"""
