"""What to distrust in the fit of an SDE. Each file asks one question, and suppresses nothing."""
