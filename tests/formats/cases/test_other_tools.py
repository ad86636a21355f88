"""Networks that pandapower and PyPSA save themselves, against what those tools make of them."""

import json

import pytest
from pytest import approx

from tests.physics.networks import PGLIB, large, pglib
from tieline import InputError
from tieline.congestion import clear, read_bids
from tieline.grid import power_flow, read_case

pytestmark = pytest.mark.filterwarnings("ignore:::(pandapower|pandas|pypsa|linopy|xarray)")


@pytest.fixture(scope="module")
def pp():
    import pandapower.networks

    return pandapower


@pytest.fixture
def saved(pp, tmp_path):
    def saved(net):
        pp.to_json(net, tmp_path / "net.json")
        return read_case(tmp_path / "net.json")

    return saved


def assert_flows_agree(pp, net, case):
    for dc, run in ((True, pp.rundcpp), (False, pp.runpp)):
        run(net, numba=False, calculate_voltage_angles=True)
        result = power_flow(case, dc=dc)
        flows = {branch.name: branch.flow for branch in result.branches}
        for table, column in (("line", "p_from_mw"), ("trafo", "p_hv_mw")):
            expected = net[f"res_{table}"][column].fillna(0)
            assert [flows[f"{table} {n}"] for n in expected.index] == approx(expected, abs=1e-4)
    volts, expected = {bus.bus: (bus.vm, bus.va) for bus in result.buses}, net.res_bus.dropna()
    assert [volts[n][0] for n in expected.index] == approx(expected.vm_pu, abs=1e-6)
    assert [volts[n][1] for n in expected.index] == approx(expected.va_degree, abs=1e-4)


@pytest.mark.parametrize(
    "name",
    [
        "example_multivoltage",
        "case89pegase",
        *(pytest.param(n, marks=large) for n in ("mv_oberrhein", "case300", "case2869pegase")),
    ],
)
def test_pandapowers_own_networks_flow_as_they_do_there(pp, saved, name):
    net = getattr(pp.networks, name)()
    assert_flows_agree(pp, net, saved(net))


def varied(pp):
    """A ring behind two transformers, with one of most things that a user adds."""
    net = pp.create_empty_network(f_hz=60, sn_mva=7)
    high, *ring = (pp.create_bus(net, kv, index=10 * n) for n, kv in enumerate((110, 20, 20, 20)))
    pp.create_ext_grid(net, high, vm_pu=1.02, va_degree=10, min_p_mw=0, max_p_mw=99)
    for bus, tap in ((ring[0], 2), (ring[1], -1)):
        pp.create_transformer(net, high, bus, "25 MVA 110/20 kV", tap_pos=tap)
    net.trafo.loc[1, ["tap_side", "tap_step_degree"]] = "lv", 30.0
    for n in range(3):
        pp.create_line(net, ring[n - 1], ring[n], 2 + n, "NA2XS2Y 1x95 RM/25 12/20 kV", parallel=2)
    pp.create_line(net, ring[0], ring[1], 1, "NA2XS2Y 1x95 RM/25 12/20 kV", in_service=False)
    pp.create_load(net, ring[2], 12, 2, scaling=1.5)
    pp.create_load(net, ring[1], 50, in_service=False)
    pp.create_sgen(net, ring[1], 3, -0.5)
    pp.create_gen(net, ring[2], 1, vm_pu=1.0, min_p_mw=0, max_p_mw=20)
    pp.create_storage(net, ring[0], -1, max_e_mwh=4)
    pp.create_motor(net, ring[1], 0.4, 0.9, efficiency_percent=90)
    pp.create_shunt(net, ring[0], -0.3, step=2, max_step=3)
    return net


def test_a_network_with_taps_motors_storage_and_a_dc_line_flows_as_in_pandapower(pp, saved):
    net = varied(pp)
    pp.create_dcline(net, 0, 30, 2, loss_percent=1, loss_mw=0.1, vm_from_pu=1.02, vm_to_pu=1.0)
    case = saved(net)
    assert_flows_agree(pp, net, case)
    assert case.notes == ("dcline 0: held at its set-point, and not steered by a scheme",)


def test_costs_and_price_responsive_load_give_pandapowers_nodal_prices(pp, saved):
    net = varied(pp)
    net.line["max_loading_percent"], net.trafo["max_loading_percent"] = 40.0, 100.0
    flexible = pp.create_load(net, 20, 1, controllable=True, min_p_mw=0, max_p_mw=5)
    pp.create_poly_cost(net, 0, "ext_grid", 20, cp2_eur_per_mw2=0.1)
    pp.create_poly_cost(net, 0, "gen", 45, cp2_eur_per_mw2=0.5)
    pp.create_poly_cost(net, flexible, "load", -35)
    outcome = clear(saved(net), "nodal")
    pp.rundcopp(net)
    assert outcome.bottlenecks and outcome.cost == approx(net.res_cost)
    assert [bus.price for bus in outcome.prices] == approx(net.res_bus.lam_p, abs=1e-4)


@pytest.mark.parametrize("name", ["case118_ieee", pytest.param("case1354_pegase", marks=large)])
def test_a_matpower_case_has_pandapowers_flows_and_nodal_prices(pp, name):
    from benchmarks.power_flow_peers import pandapower_net

    case, net = pglib(name), pandapower_net(PGLIB / f"pglib_opf_{name}.m")
    for dc, run in ((True, pp.rundcpp), (False, pp.runpp)):
        run(net, numba=False, trafo_model="pi")
        result = power_flow(case, dc=dc)
        assert [bus.va for bus in result.buses] == approx(net.res_bus.va_degree, abs=1e-5)
    assert [bus.vm for bus in result.buses] == approx(net.res_bus.vm_pu, abs=1e-7)
    pp.rundcopp(net, trafo_model="pi")
    prices = [bus.price for bus in clear(case, "nodal").prices]
    assert prices == approx(net.res_bus.lam_p, abs=1e-3)


def test_a_pandapower_component_that_is_not_modelled_is_named(pp, saved):
    net = varied(pp)
    pp.create_svc(net, 20, 1, -10, 1.0, 140)
    net.load.loc[0, "const_z_p_percent"] = 30.0
    assert saved(net).notes == (
        "load 0: taken as constant power, whatever the voltage",
        "svc 0: not modelled, and left out of the network",
    )


def test_every_fault_of_a_pandapower_file_is_named_by_table_row_and_field(pp, saved):
    net = varied(pp)
    net.line.loc[1, "to_bus"], net.trafo.loc[0, "sn_mva"] = 99, 0.0
    with pytest.raises(InputError) as refused:
        saved(net)
    assert "line 1, to_bus: there is no bus 99" in str(refused.value)
    assert "trafo 0, sn_mva: must be above zero" in str(refused.value)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"\x80\x04\x95", "is a pickle"),
        (b"MATLAB 5.0 MAT-file", "is a MAT-file"),
        (b'{"_object": {\n"bus": ', "line 2: is not valid JSON"),
        (json.dumps({"bus": [1]}).encode(), "not a network as pandapower's to_json saves one"),
        (b"\x89HDF\r\n\x1a\n" + bytes(99), "netCDF file that is damaged"),
    ],
)
def test_a_file_of_another_kind_is_refused_with_what_to_do(tmp_path, content, message):
    (tmp_path / "case").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_case(tmp_path / "case")


@pytest.fixture(scope="module")
def network():
    import pypsa

    n = pypsa.Network()
    n.set_snapshots(range(3))
    n.add("Bus", ["North", "Süd", "West, 2"], v_nom=380, x=[9, 10, 7], y=[54, 48, 51])
    n.add("Bus", "Town", v_nom=110, v_mag_pu_set=1.01)
    n.add("Line", "a", bus0="North", bus1="Süd", x=40, r=4, b=1e-4, s_nom=200, s_max_pu=0.7)
    n.add("Line", "b", bus0="North", bus1="West, 2", x=30, r=3, s_nom=500)
    kind = "Al/St 240/40 4-bundle 380.0"
    n.add("Line", "c", bus0="West, 2", bus1="Süd", type=kind, length=90, s_nom=500)
    n.add("Line", "off", bus0="North", bus1="Süd", x=1, s_nom=900, active=False)
    plate = {"x": 0.1, "r": 0.004, "b": -0.01, "s_nom": 300, "tap_ratio": 1.02}
    n.add("Transformer", "t", bus0="Süd", bus1="Town", **plate)
    wind = {"p_nom": 600, "p_max_pu": [1, 0.7, 0.2], "marginal_cost": 1}
    n.add("Generator", "wind", bus="North", control="Slack", **wind)
    n.add("Generator", "coal", bus="West, 2", p_nom=200, marginal_cost=30, p_set=40, q_set=5)
    n.add("Generator", "gas", bus="Town", control="PV", p_nom=400, marginal_cost=70, p_set=60)
    n.add("Load", "city", bus="Süd", p_set=[100, 250, 300], q_set=20)
    n.add("Load", "works", bus="Town", p_set=120.5)
    n.add("ShuntImpedance", "bank", bus="Süd", b=1e-4)
    return n


@pytest.fixture(params=["export_to_netcdf", "export_to_csv_folder"])
def exported(request, tmp_path):
    def exported(network):
        getattr(network, request.param)(tmp_path / "saved")
        return tmp_path / "saved"

    return exported


def test_a_pypsa_network_has_pypsas_flows_and_prices_in_each_snapshot(network, exported):
    path, flowed, optimised = exported(network), network.copy(), network.copy()
    flowed.pf(x_tol=1e-8)
    optimised.generators["p_set"] = float("nan")
    # PyPSA's optimiser keeps an inactive line in its loops, which pins the line beside it at zero.
    optimised.remove("Line", "off")
    optimised.optimize(log_to_console=False, include_objective_constant=False)
    for n in network.snapshots:
        case = read_case(path, snapshot=n + 1)
        result, prices = power_flow(case), [bus.price for bus in clear(case, "nodal").prices]
        assert [bus.name for bus in result.buses] == list(network.buses.index)
        assert [bus.vm for bus in result.buses] == approx(flowed.buses_t.v_mag_pu.loc[n], abs=1e-7)
        sent = flowed.lines_t.p0.loc[n][["a", "b", "c"]]
        assert [branch.flow for branch in result.branches[:3]] == approx(sent, abs=1e-5)
        assert prices == approx(optimised.buses_t.marginal_price.loc[n], abs=1e-5)
        assert case.notes == (f"this is snapshot {n + 1} of 3",)
    assert optimised.buses_t.marginal_price.std(axis=1).max() > 1
    with pytest.raises(InputError, match="has snapshots 1 to 3, not 4"):
        read_case(path, snapshot=4)


def test_what_a_pypsa_network_has_beyond_one_snapshots_ac_grid_is_named(network, exported):
    more = network.copy()
    more.add("Link", "cable", bus0="North", bus1="Town", p_nom=50, p_set=20, efficiency=0.95)
    more.add("StorageUnit", "lake", bus="Süd", p_nom=30)
    more.add("GlobalConstraint", "co2", sense="<=", constant=5)
    more.generators.loc["coal", ["committable", "p_nom_extendable"]] = True
    case = read_case(exported(more))
    assert [unit.mw for unit in case.generators if "cable" in unit.name] == [-20, 19]
    for name in ("link cable", "storage_unit lake", "global_constraint co2", "generator coal"):
        assert name in "".join(case.notes)


def test_bids_may_name_a_pypsa_bus(network, exported, tmp_path):
    bids = tmp_path / "bids.csv"
    bids.write_text("member,bus,side,price,quantity\nx,Süd,sell,5,400\n", encoding="utf-8")
    assert read_bids(bids, read_case(exported(network)))[0].bus == 2
