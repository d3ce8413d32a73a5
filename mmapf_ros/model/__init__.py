"""The problem and its plans, in vertices and steps. Imports nothing else of ours."""
