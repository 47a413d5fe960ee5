"""Users' own policies: finding their code, and carrying it to the stations."""
