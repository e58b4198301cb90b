"""Heat maps: a network scores every edge once, and GCN-BS or DPDP searches by those scores."""
