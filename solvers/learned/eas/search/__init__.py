"""The search loop, the methods that adapt a policy, and the improvers."""
