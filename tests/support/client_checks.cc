// The C++ client under a decimal comma, with policies, a batch above the server's limit, and forks.

#include <cassert>

#include "fastfair.hpp"

struct Comma : std::numpunct<char> {
    char do_decimal_point() const override { return ','; }
};

int main(int count, char** words) {
    std::locale::global(std::locale(std::locale::classic(), new Comma));
    std::optional<fastfair::Allocator> net;
    net.emplace(std::vector<std::string>(words + 1, words + count));

    const fastfair::Key largest = std::numeric_limits<fastfair::Key>::max();
    net->add_link("a", "b", 1e-7 / 3);
    net->add({largest, "a", "b", {{"a", "b"}}});
    assert(net->changes().at(largest) == 1e-7 / 3);

    // A sprayed transfer of a high class, and one that waits for it.
    for (auto via : {"p", "q"}) {
        net->add_link("s", via, 5, 0.25);
        net->add_link(via, "t", 5);
    }
    fastfair::Flow first{-1, "s", "t"}, second{-2, "s", "t"}, endless{-3, "s", "t"};
    first.routing = endless.routing = fastfair::Routing::Spray;
    first.size = second.size = 16, first.priority = 1, endless.minimum = 2, endless.group = "x/y";
    second.routing = fastfair::Routing::Shortest, second.after = {-1};
    for (auto flow : {first, second, endless}) net->add(flow);
    assert(net->changes() == (fastfair::Rates{{-1, 8}, {-2, 0}, {-3, 2}}));
    assert(net->advance(1).empty() && net->remaining(-1) == 8);
    assert(net->remaining(-3) == fastfair::unlimited && net->advance(3).at(0).time == 2.25);
    net->set_routing(-2, fastfair::Routing::Spray);
    net->set_group(-2, "x/z");
    net->set_minimum(-3, 1);
    assert(net->rate(-2) == 5);
    net->set_priority(-2, 7);
    assert(net->rate(-2) == 9);
    for (fastfair::Key key : {-2, -3}) net->remove(key);

    const std::string far(1 << 20, 'x');
    net->add_link("b", far, 40);
    for (fastfair::Key key = 0; key < 40; key++) net->add({key, "b", far, {{"b", far}}});
    auto rates = net->changes();
    assert(rates.size() == 40);
    for (auto [key, rate] : rates) assert(rate == 1);

    if (pid_t child = fork()) {
        waitpid(child, nullptr, 0);
    } else {
        net.reset();
        _exit(0);
    }
    assert(net->rate(0) == 1);

    // This child holds the channel for as long as its parent lives.
    int alive[2];
    assert(pipe(alive) == 0);
    if (fork() == 0) {
        close(alive[1]);
        char none;
        _exit(read(alive[0], &none, 1));
    }
    net.reset();
}
