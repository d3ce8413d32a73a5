"""Tables, pictures and the replay page."""
