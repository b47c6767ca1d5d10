"""The parts of the page. Each is handed the state, builds its figures once, and follows it."""
