"""First plans and their improvement: safe-interval search, collision repair and neighbourhood search."""
