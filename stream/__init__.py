"""What runs the agents and talks to people: worker, replay, files, pages and commands."""
