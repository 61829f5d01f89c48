from detsfc.experiments.lab.preparing import new_measurement, requests_for
from detsfc.experiments.scenario.schema import Scenario


def test_a_run_takes_the_scenarios_units_and_says_what_it_leaves_of_a_trace(tmp_path):
    (net := tmp_path / "net.csv").write_text("a,b,weight\nu,v,2\n")
    (trace := tmp_path / "trace.csv").write_text(
        "id,source,destination,rate_mbps,resource_blocks,mcs,memory_gb,latency_ms,arrival,lifetime\n"
        "a,u,v,5,50,9,2,12,0,1\nb,u,v,5,50,9,2,12,3,1\n"
    )
    files = {"topology": str(net), "requests": str(trace)}
    scenario = Scenario(chains=1, link_units={"weight": "ms"}, **files)
    run, tidal = (new_measurement(name, scenario) for name in ("run", "tidal"))
    assert run.topology.links[0].delay_ms == 2
    assert "did not use 'arrival'" in run.topology.notes[0] and not tidal.topology.notes
    assert len(requests_for(scenario, run, None)) == 2 and not run.warnings
    requests_for(scenario, tidal, None)
    assert "only the first 1 arrivals" in tidal.warnings[0]
