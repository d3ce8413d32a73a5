"""A fleet planner for multi-modal multi-agent path finding."""

from pkgutil import extend_path

# The generated `msg`, `srv` and `action` packages may be installed apart from this folder.
__path__ = extend_path(__path__, __name__)
