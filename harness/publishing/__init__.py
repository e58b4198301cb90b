"""Making the published runs, and from them every published table, figure and finding."""
