// A client for `fastfair serve`, in one header. It needs C++17 and POSIX.
//
//   fastfair::Allocator net({"fastfair", "serve", "network.csv", "--objective", "maxmin"});
//   net.add({1, "a", "b"});
//   for (auto [key, rate] : net.changes()) pace(key, rate);
//
// Edits wait here until a call needs an answer, and then go as one request. They go sooner if the
// server would reorder them, or if they would pass its limit of 64 MiB. If the server refuses one
// of them, the call that sent it throws Refused and no edit of that request is made.
#pragma once

#include <fcntl.h>
#include <spawn.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cerrno>
#include <cstdint>
#include <cstring>
#include <limits>
#include <locale>
#include <map>
#include <optional>
#include <sstream>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

extern char** environ;

namespace fastfair {

using Key = std::int64_t;
using Paths = std::vector<std::vector<std::string>>;
using Rates = std::map<Key, double>;
inline constexpr double unlimited = std::numeric_limits<double>::infinity();

// How a flow without paths is routed: over any, hashed onto one shortest path, or split evenly at
// every hop over all of them.
enum class Routing { Free, Shortest, Spray };

struct Flow {
    Key key;
    std::string source, target;
    Paths paths = {};  // none leaves it to `routing`
    double demand = unlimited;
    double weight = 1;
    double size = unlimited;
    bool even = false;
    Routing routing = Routing::Free;
    double minimum = 0;
    std::int64_t priority = 0;
    std::string group = {};       // such as "research/vision"
    std::vector<Key> after = {};  // the flows that must end first
};

struct Completion {
    double time;
    Key key;
};

// The server has refused a request, and is as it was before.
struct Refused : std::runtime_error {
    using std::runtime_error::runtime_error;
};

class Allocator {
  public:
    // Starts the command, which is looked up in PATH. No shell is involved.
    explicit Allocator(std::vector<std::string> command) {
        if (command.empty()) throw std::invalid_argument("fastfair: the command is empty");
        Channel channel;
        std::vector<char*> words;
        for (auto& word : command) words.push_back(word.data());
        words.push_back(nullptr);
        posix_spawn_file_actions_t actions;
        posix_spawn_file_actions_init(&actions);
        posix_spawn_file_actions_adddup2(&actions, channel.ends[1], STDIN_FILENO);
        posix_spawn_file_actions_adddup2(&actions, channel.ends[1], STDOUT_FILENO);
        int error = posix_spawnp(&server_, words[0], &actions, nullptr, words.data(), environ);
        posix_spawn_file_actions_destroy(&actions);
        if (error) fail("cannot start " + command[0] + ": " + std::strerror(error));
        channel_ = std::exchange(channel.ends[0], -1);
    }

    ~Allocator() {
        if (getpid() == owner_) {  // A forked copy leaves the server to its parent.
            // Unlike close, this ends the server's input though a forked child holds it too.
            shutdown(channel_, SHUT_RDWR);
            while (waitpid(server_, nullptr, 0) < 0 && errno == EINTR) {}
        }
        close(channel_);
    }

    Allocator(const Allocator&) = delete;
    Allocator& operator=(const Allocator&) = delete;

    void add(const Flow& flow) {
        std::string more = flow.even ? ",\"split\":\"even\"" : "", after;
        if (flow.priority) more += ",\"priority\":" + std::to_string(flow.priority);
        if (!flow.group.empty()) more += ",\"group\":" + text(flow.group);
        for (Key key : flow.after) after += (after.empty() ? "" : ",") + std::to_string(key);
        if (!after.empty()) more += ",\"after\":[" + after + "]";
        edit(Add, "{\"key\":" + std::to_string(flow.key) + ",\"source\":" + text(flow.source) +
                      ",\"target\":" + text(flow.target) + ",\"paths\":" +
                      (flow.paths.empty() ? word(flow.routing) : list(flow.paths)) +
                      field("demand", flow.demand, unlimited) + field("weight", flow.weight, 1) +
                      field("size", flow.size, unlimited) + field("minimum", flow.minimum, 0) +
                      more + "}");
    }
    void remove(Key key) { edit(Remove, std::to_string(key)); }
    void set_demand(Key key, double demand) { update(key, "demand", number(demand)); }
    void set_weight(Key key, double weight) { update(key, "weight", number(weight)); }
    void set_paths(Key key, const Paths& paths) { update(key, "paths", list(paths)); }
    void set_routing(Key key, Routing routing) { update(key, "paths", word(routing)); }
    void set_minimum(Key key, double minimum) { update(key, "minimum", number(minimum)); }
    void set_priority(Key key, std::int64_t level) { update(key, "priority", std::to_string(level)); }
    void set_group(Key key, const std::string& group) { update(key, "group", text(group)); }

    void add_link(const std::string& u, const std::string& v, double capacity, double latency = 0) {
        edit(AddLink,
             link(u, v) + ",\"capacity\":" + number(capacity) + field("latency", latency, 0) + "}");
    }
    void set_capacity(const std::string& u, const std::string& v, double capacity) {
        edit(SetCapacity, link(u, v) + ",\"capacity\":" + number(capacity) + "}");
    }
    void remove_link(const std::string& u, const std::string& v) {
        edit(RemoveLink, link(u, v) + "}");
    }

    // The rates of new flows, and those more than rtol from the rate last reported.
    Rates changes(double rtol = 0) {
        ask("", rtol);
        return std::exchange(moved_, {});
    }

    double rate(Key key) {
        ask(",\"rate\":[" + std::to_string(key) + "]", rtol_);
        return pairs<Key, double>("rate").at(0).second;
    }

    // What a transfer has yet to send.
    double remaining(Key key) {
        ask(",\"remaining\":[" + std::to_string(key) + "]", rtol_);
        if (answer_.find("null") != std::string::npos) return unlimited;
        return pairs<Key, double>("remaining").at(0).second;
    }

    std::optional<Completion> next_completion() {
        ask(",\"next_completion\":true", rtol_);
        const char* at = after("next_completion");
        if (*at != '[') return std::nullopt;
        return Completion{parse<double>(at), parse<Key>(at)};
    }

    // Moves the clock, and returns the transfers that ended.
    std::vector<Completion> advance(double time) {
        ask(",\"advance\":" + number(time), rtol_);
        std::vector<Completion> ended;
        for (auto [when, key] : pairs<double, Key>("ended")) {
            ended.push_back({when, key});
            moved_.erase(key);
        }
        return ended;
    }

  private:
    // In the order in which the server makes the edits of one request.
    enum Edit { Remove, AddLink, SetCapacity, Add, Update, RemoveLink, None };
    static constexpr const char* edit_names[] = {"remove", "add_link", "set_capacity",
                                                 "add",    "update",   "remove_link"};
    // The server's limit, less room for the rest of a request.
    static constexpr std::size_t longest_edits = (1 << 26) - 256;

    struct Channel {
        int ends[2];
        Channel() {
            if (socketpair(AF_UNIX, SOCK_STREAM, 0, ends))
                fail(std::string("cannot make a channel: ") + std::strerror(errno));
            for (int end : ends) fcntl(end, F_SETFD, FD_CLOEXEC);
        }
        ~Channel() {
            for (int end : ends)
                if (end >= 0) close(end);
        }
    };

    [[noreturn]] static void fail(const std::string& why) {
        throw std::runtime_error("fastfair: " + why);
    }

    // Some C++17 libraries lack to_chars and from_chars for doubles, and strtod follows the locale.
    static std::stringstream& stream(const std::string& content) {
        thread_local std::stringstream digits = [] {
            std::stringstream plain;
            plain.imbue(std::locale::classic());
            plain.precision(std::numeric_limits<double>::max_digits10);
            return plain;
        }();
        digits.clear();
        digits.str(content);
        return digits;
    }

    static std::string number(double value) {
        if (value == unlimited) return "1e999";
        auto& digits = stream("");
        digits << value;
        return digits.str();
    }

    static std::string field(const std::string& name, double value, double usual) {
        return value == usual ? "" : ",\"" + name + "\":" + number(value);
    }

    static std::string text(const std::string& name) {
        std::string quoted = "\"";
        for (unsigned char c : name) {
            if (c >= ' ' && c != '"' && c != '\\') quoted += char(c);
            else quoted += {'\\', 'u', '0', '0', char('0' + c / 16), "0123456789abcdef"[c % 16]};
        }
        return quoted + '"';
    }

    static std::string list(const Paths& paths) {
        std::string all;
        for (const auto& path : paths) {
            all += all.empty() ? "[[" : ",[";
            for (const auto& node : path) all += (&node == &path[0] ? "" : ",") + text(node);
            all += ']';
        }
        return all.empty() ? "null" : all + ']';
    }

    static std::string word(Routing routing) {
        if (routing == Routing::Free) return "null";
        return routing == Routing::Shortest ? "\"shortest\"" : "\"spray\"";
    }

    static std::string link(const std::string& u, const std::string& v) {
        return "{\"u\":" + text(u) + ",\"v\":" + text(v);
    }

    void update(Key key, const std::string& name, const std::string& value) {
        edit(Update, "{\"key\":" + std::to_string(key) + ",\"" + name + "\":" + value + "}");
    }

    void edit(Edit kind, const std::string& item) {
        bool is_full = edits_.size() + item.size() > longest_edits;
        if (last_ != None && (kind < last_ || is_full)) ask("", rtol_);
        if (kind == last_) edits_.back() = ',';
        else edits_ += std::string(",\"") + edit_names[kind] + "\":[";
        edits_ += item + ']';
        last_ = kind;
        if (kind == Remove) removed_.push_back(std::stoll(item));
    }

    // Every answer has changes, which are kept until changes() hands them out.
    void ask(const std::string& question, double rtol) {
        auto removed = std::exchange(removed_, {});
        last_ = None;
        send("{\"rtol\":" + number(rtol) + std::exchange(edits_, {}) + question + "}\n");
        receive();
        if (answer_.rfind("{\"error\"", 0) == 0) {
            const char *first = after("error") + 1, *last = &answer_[answer_.rfind('"')];
            throw Refused("fastfair: " + std::string(first, last));
        }
        rtol_ = rtol;
        for (Key key : removed) moved_.erase(key);
        for (auto [key, rate] : pairs<Key, double>("changes")) moved_[key] = rate;
    }

    // A server that has died must raise an exception here, not end the process with SIGPIPE.
    void send(const std::string& line) {
        for (std::size_t sent = 0; sent < line.size();) {
            ssize_t count = ::send(channel_, line.data() + sent, line.size() - sent, MSG_NOSIGNAL);
            if (count >= 0) sent += count;
            else if (errno != EINTR) fail("the server has ended; see its standard error");
        }
    }

    void receive() {
        answer_.clear();
        char buffer[1 << 14];
        while (answer_.empty() || answer_.back() != '\n') {
            ssize_t count = read(channel_, buffer, sizeof buffer);
            if (count > 0) answer_.append(buffer, count);
            else if (count == 0 || errno != EINTR) fail("the server has ended; see its standard error");
        }
    }

    // Keys are numbers here, so a field's name is the only text in an answer.
    const char* after(const std::string& name) const {
        std::size_t place = answer_.find('"' + name + "\":");
        if (place == std::string::npos) fail("the answer lacks " + name + ": " + answer_);
        return answer_.c_str() + answer_.find_first_not_of(' ', place + name.size() + 3);
    }

    template <class Number>
    Number parse(const char*& at) const {
        Number value{};
        at += std::strspn(at, "[], ");
        std::size_t length = std::strcspn(at, "],");
        if (!(stream({at, length}) >> value)) fail("cannot read the answer " + answer_);
        at += length;
        return value;
    }

    template <class First, class Second>
    std::vector<std::pair<First, Second>> pairs(const std::string& name) const {
        std::vector<std::pair<First, Second>> found;
        for (const char* at = after(name); at[0] && at[1] != ']';) {
            First first = parse<First>(at);
            found.emplace_back(first, parse<Second>(at));
        }
        return found;
    }

    pid_t owner_ = getpid(), server_ = -1;
    int channel_ = -1;
    std::string edits_, answer_;
    Edit last_ = None;
    std::vector<Key> removed_;
    Rates moved_;
    double rtol_ = 0;
};

}  // namespace fastfair
