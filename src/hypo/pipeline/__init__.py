"""What the workflow needs: the config, each job's settings, and what makes a result stale."""
