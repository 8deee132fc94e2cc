import graphlib

import grimp


def test_no_module_imports_itself_by_any_route():
    packages = ["rs_gym", "rs_baselines", "rs_agents", "rs_cli"]
    graph = grimp.build_graph(*packages, cache_dir=None)
    # A package's own front page names everything in it, and loads that only on demand.
    modules = graph.modules - {*packages}
    imports = {module: graph.find_modules_directly_imported_by(module) & modules for module in modules}
    assert len(list(graphlib.TopologicalSorter(imports).static_order())) == len(modules) > 100
