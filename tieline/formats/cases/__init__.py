"""Network cases as MATPOWER, pandapower and PyPSA save them, and the tables that go with one."""
