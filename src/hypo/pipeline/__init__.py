"""What the workflow needs: the config, the plan of jobs, and what makes a result stale."""
