"""Speed and memory, each beside a peer on the same work in the same run."""
