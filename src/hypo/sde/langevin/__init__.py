"""The paper's Langevin equation, its schemes and its exact linear theory."""
