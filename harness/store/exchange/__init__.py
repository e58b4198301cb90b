"""Moving runs into and out of a results folder, and verifying them."""
