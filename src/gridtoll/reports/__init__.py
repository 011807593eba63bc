"""Answers for people: status, checks, explanations, comparisons, audits and the HTML page."""
