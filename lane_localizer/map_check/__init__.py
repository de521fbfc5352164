"""Where drives contradict the map. Each pass votes every few metres, and what most passes agree on is a finding."""
