"""One scripted day, from the TSO's capacities to the members' statements, on the real services.

Everything is done through the client, with each party's own key. The seed fixes wind and demand,
and each step waits for what it rests on, so a slow or restarted service changes no figure.
"""
