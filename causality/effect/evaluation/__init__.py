"""Evaluate the plan of a formula on runs."""
