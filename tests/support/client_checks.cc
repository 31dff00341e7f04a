// The C++ client under a decimal comma, with a batch above the server's limit, and across forks.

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
