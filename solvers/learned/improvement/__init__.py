"""What LIH, 2-Opt-DL and NeuRewriter share: each is a policy that picks one move after another."""
