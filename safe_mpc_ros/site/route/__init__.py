"""The route, and how one is made from recorded or drawn points."""

from safe_mpc_ros.site.route.geometry import Route

__all__ = ["Route"]
