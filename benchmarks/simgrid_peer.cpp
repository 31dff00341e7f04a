// Runs a trace in SimGrid with plain max-min sharing. See simulate.py, which writes the input.
//
// A transfer is an action of the network model, with no actor of its own, and the solver is
// SimGrid's default: lazy, and limited to the flows that a change can reach.

#include <simgrid/s4u.hpp>

#include <cstdio>
#include <ctime>
#include <iostream>
#include <set>

namespace sg = simgrid::s4u;

struct Transfer {
    int source, target;
    double start, size;
};

int main(int count, char** words) {
    sg::Engine engine(&count, words);
    xbt_log_control_set("root.thres:warning");
    for (const char* setting : {"network/model:CM02", "network/crosstraffic:0", "network/TCP-gamma:1e30",
                                "maxmin/precision:1e-9", "surf/precision:1e-9"})
        sg::Engine::set_config(setting);
    int n_hosts, n_links, n_transfers;
    double capacity;
    std::cin >> n_hosts >> n_links >> capacity >> n_transfers;
    auto* zone = sg::create_full_zone("tree");
    std::vector<sg::Host*> hosts;
    std::vector<sg::Link*> links;
    for (int k = 0; k < n_hosts; ++k) hosts.push_back(zone->create_host("h" + std::to_string(k), 1)->seal());
    for (int k = 0; k < n_links; ++k)
        links.push_back(zone->create_link("l" + std::to_string(k), capacity)->set_latency(0)->seal());
    std::vector<Transfer> transfers(n_transfers);
    std::set<std::pair<int, int>> routed;
    for (auto& transfer : transfers) {
        int hops, link;
        std::cin >> transfer.source >> transfer.target >> transfer.start >> transfer.size >> hops;
        std::vector<sg::LinkInRoute> route;
        while (hops-- && std::cin >> link) route.emplace_back(links[link]);
        if (routed.emplace(transfer.source, transfer.target).second)
            zone->add_route(hosts[transfer.source]->get_netpoint(), hosts[transfer.target]->get_netpoint(),
                            nullptr, nullptr, route, false);
    }
    zone->seal();

    std::vector<sg::CommPtr> comms;
    sg::Actor::create("arrivals", hosts[0], [&] {
        for (const auto& transfer : transfers) {
            sg::this_actor::sleep_until(transfer.start);
            comms.push_back(sg::Comm::sendto_async(hosts[transfer.source], hosts[transfer.target], transfer.size));
        }
        for (const auto& comm : comms) comm->wait();
    });
    std::clock_t began = std::clock();
    engine.run();
    std::printf("%.6f\n", double(std::clock() - began) / CLOCKS_PER_SEC);
    for (const auto& comm : comms) std::printf("%.12f\n", comm->get_finish_time());
}
