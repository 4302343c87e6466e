// Runs a chain of grey steps in one pass over memory. Each stage makes a few rows at a time, and
// keeps in a ring only the rows that later stages still need, so the chain stays in cache.
#include <limits>

#include "kernels.h"

namespace {

constexpr Size CACHE_BYTES = 384 << 10;  // of a second-level cache; wider images go by strips
constexpr Size LEAST_STRIP_BYTES = 512;
constexpr Size RUNNING_LENGTH = 16;  // from this length a column is a running extremum

struct Box {
    Size top = FAR, bottom = -FAR, left = FAR, right = -FAR;

    bool empty() const { return top >= bottom || left >= right; }

    Box within(const Box& other) const {
        return {std::max(top, other.top), std::min(bottom, other.bottom),
                std::max(left, other.left), std::min(right, other.right)};
    }

    // Grows to hold the other box, moved by each dy from `first_dy` to `last_dy`, and by dx.
    void cover(const Box& other, Size first_dy, Size last_dy, Size dx) {
        if (other.empty()) return;
        top = std::min(top, other.top + first_dy);
        bottom = std::max(bottom, other.bottom + last_dy);
        left = std::min(left, other.left + dx);
        right = std::max(right, other.right + dx);
    }
};

// Where a stage's image is, and how far it has come.
struct Buffer {
    Size lead = -FAR, lag = FAR;  // the rows that are read of it, relative to the output's row
    Box support;                  // outside this, it holds its extremum's neutral value
    Box needed, made;             // for the present strip
    Size stride = 0, ring_rows = 0, running_rows = 0;
    Byte** rows = nullptr;  // for each row of `made`, the address of its first pixel
    const RowLoops* loops = nullptr;
    Byte* running = nullptr;  // a long column's suffixes, then its prefix
    Size anchor = -FAR;       // the row at which the suffixes end and the prefix begins
};

// A tap, worked out for one strip: its reader's row y begins at rows[y - top] + offset.
struct Source {
    Byte* const* rows;
    Size top, height, offset;
    const Byte* neutral;

    const Byte* row(Size y) const { return Word(y - top) < Word(height) ? rows[y - top] + offset : neutral; }
};

class Pipeline {
   public:
    Pipeline(Job job, Table<Stage> stages, Table<Tap> taps, Table<Plane> ports)
        : job(job), stages(stages), taps(taps), ports(ports), sample(ports[0].sample_bytes),
          buffers(stages.count), sources(taps.count) {}

    void run() {
        find_supports();
        find_leads();
        const Size columns = strip_columns();
        for (Size left = 0; left < job.width; left += columns) {
            run_strip({0, job.height, left, std::min(left + columns, job.width)});
        }
    }

   private:
    static Size extra_rows(const Stage& stage) {
        return stage.kind == Stage::COLUMN ? stage.setting - 1 : 0;
    }

    static bool is_output(const Stage& stage) {
        return stage.port >= 0 && stage.kind != Stage::INPUT;
    }

    void find_supports() {
        for (Size i = 0; i < stages.count; i++) {
            const Stage& stage = stages[i];
            Box& support = buffers[i].support;
            for (const Tap& tap : stage.taps(taps)) {
                support.cover(buffers[tap.stage].support, -tap.dy - extra_rows(stage), -tap.dy,
                              -tap.dx);
            }
            if (stage.framed) support = {0, job.height, 0, job.width};
        }
    }

    void find_leads() {
        for (Size i = stages.count - 1; i >= 0; i--) {
            Buffer& own = buffers[i];
            if (own.lead == -FAR) own.lead = own.lag = 0;
            for (const Tap& tap : stages[i].taps(taps)) {
                Buffer& source = buffers[tap.stage];
                source.lead = std::max(source.lead, own.lead + tap.dy + extra_rows(stages[i]));
                source.lag = std::min(source.lag, own.lead + tap.dy);
            }
        }
    }

    // Neighbouring strips overlap by the chain's reach, so a strip is several times as wide.
    Size strip_columns() {
        if (job.width * sample <= LEAST_STRIP_BYTES) return job.width;
        Size rows = 0, reach = 0;
        find_needs({0, job.height, 0, job.width});
        for (const Buffer& buffer : buffers) {
            if (buffer.made.empty()) continue;
            rows += std::min(buffer.lead - buffer.lag + STEP_ROWS, job.height);
            reach = std::max(reach, buffer.needed.right - buffer.needed.left - job.width);
        }
        const Size widest = std::max(std::max(CACHE_BYTES / rows, LEAST_STRIP_BYTES) / sample, 4 * reach);
        const Size strips = (job.width + widest - 1) / widest;
        return round_up((job.width + strips - 1) / strips, WIDEST);
    }

    void find_needs(const Box& strip) {
        for (Size i = 0; i < stages.count; i++) {
            buffers[i].needed = is_output(stages[i]) ? strip : Box{};
        }
        for (Size i = stages.count - 1; i >= 0; i--) {
            Buffer& own = buffers[i];
            own.made = own.needed.within(own.support);
            if (own.made.empty()) own.made = {0, 0, 0, 0};
            for (const Tap& tap : stages[i].taps(taps)) {
                buffers[tap.stage].needed.cover(own.made, tap.dy, tap.dy + extra_rows(stages[i]),
                                                tap.dx);
            }
        }
    }

    void run_strip(const Box& strip) {
        find_needs(strip);
        Size bytes = 0, addresses = 0, longest = 0, most_taps = 0, first = FAR, last = -FAR;
        for (Size i = 0; i < stages.count; i++) {
            Buffer& own = buffers[i];
            if (own.made.empty()) continue;
            size_buffer(stages[i], own);
            bytes += (own.ring_rows + own.running_rows) * own.stride;
            addresses += own.made.bottom - own.made.top;
            longest = std::max(longest, own.stride);
            most_taps = std::max(most_taps, stages[i].tap_count);
            first = std::min(first, own.made.top - own.lead);
            last = std::max(last, own.made.bottom - own.lead);
        }
        const Scratch<Byte> memory(3 * longest + bytes);
        const Scratch<Byte*> tables(addresses + most_taps + RUNNING_LENGTH + STEP_ROWS);
        for (int largest : {0, 1}) fill_neutral(neutral[largest] = memory.data() + largest * longest, longest, largest);
        discarded = memory.data() + 2 * longest;
        Byte *free_bytes = discarded + longest, **free_addresses = tables.data();
        for (Size i = 0; i < stages.count; i++) {
            if (buffers[i].made.empty()) continue;
            place(stages[i], buffers[i], free_bytes, free_addresses);
            connect(stages[i], buffers[i]);
            if (stages[i].kind == Stage::GATHER) fetcher = &buffers[i];
        }
        gathered = const_cast<const Byte**>(free_addresses);
        for (Size y = first; y < last; y += STEP_ROWS) {
            for (Size i = 0; i < stages.count; i++) advance(stages[i], buffers[i], y + buffers[i].lead);
        }
    }

    void size_buffer(const Stage& stage, Buffer& own) const {
        const Size before = round_up((own.made.left - own.needed.left) * sample, WIDEST);
        // An odd number of cache lines, so that a column of the ring spreads over the cache's sets.
        own.stride = (before + round_up((own.needed.right - own.made.left) * sample, WIDEST)) | WIDEST;
        own.ring_rows = std::min(own.lead - own.lag + STEP_ROWS, own.made.bottom - own.made.top);
        if (stage.kind == Stage::CONSTANT) own.ring_rows = 1;
        if (stage.port >= 0) own.ring_rows = 0;
        const bool running = stage.kind == Stage::COLUMN && stage.setting >= RUNNING_LENGTH;
        own.running_rows = running ? stage.setting / STEP_ROWS + 1 : 0;
        own.anchor = -FAR;
    }

    void place(const Stage& stage, Buffer& own, Byte*& free_bytes, Byte**& free_addresses) const {
        const Box &made = own.made, &needed = own.needed;
        const Size before = (made.left - needed.left) * sample, after = (needed.right - made.right) * sample;
        const Size bytes = (made.right - made.left) * sample, height = made.bottom - made.top;
        own.rows = free_addresses;
        free_addresses += height;
        if (stage.port >= 0) {
            if (before || after) throw std::logic_error("a stage reads past the end of an image's row");
            const Plane& plane = ports[stage.port];
            for (Size y = 0; y < height; y++) own.rows[y] = plane.row(made.top + y) + made.left * sample;
        } else {
            for (Size y = 0; y < own.ring_rows; y++, free_bytes += own.stride) {
                Byte* row = own.rows[y] = free_bytes + round_up(before, WIDEST);
                std::memcpy(row - before, neutral[stage.margin_largest], before);
                std::memcpy(row + bytes, neutral[stage.margin_largest], after);
                if (stage.kind == Stage::CONSTANT) std::memset(row, stage.setting, bytes);
            }
            for (Size y = own.ring_rows; y < height; y++) own.rows[y] = own.rows[y - own.ring_rows];
        }
        own.running = free_bytes;
        free_bytes += own.running_rows * own.stride;
        own.loops = &loops_for(job.path, bytes, sample, stage.largest);
    }

    void fill_neutral(Byte* row, Size bytes, bool largest) const {
        if (sample == sizeof(float)) {
            constexpr float INFINITE = std::numeric_limits<float>::infinity();
            std::fill_n(reinterpret_cast<float*>(row), bytes / sample, largest ? -INFINITE : INFINITE);
        } else {
            std::memset(row, largest ? 0 : 255, bytes);
        }
    }

    void connect(const Stage& stage, const Buffer& reader) {
        for (Size k = stage.first_tap; k < stage.first_tap + stage.tap_count; k++) {
            const Buffer& read = buffers[taps[k].stage];
            sources[k] = {read.rows, read.made.top - taps[k].dy, read.made.bottom - read.made.top,
                          (reader.made.left + taps[k].dx - read.made.left) * sample, neutral[stage.largest]};
        }
    }

    // The row of the first input that the next step will be the first to read.
    const Byte* upcoming(Size y) const {
        const Buffer& input = buffers[0];
        y += input.lead + STEP_ROWS;
        return y >= input.made.top && y < input.made.bottom ? input.rows[y - input.made.top] : nullptr;
    }

    // Makes the rows from `y` to `y + STEP_ROWS`, or those of them that are wanted.
    void advance(const Stage& stage, Buffer& own, Size y) {
        const Size first = std::max(y, own.made.top), last = std::min(y + STEP_ROWS, own.made.bottom);
        if (first >= last) return;
        if (stage.kind == Stage::COLUMN) return advance_column(stage, own, y);
        const Size bytes = (own.made.right - own.made.left) * sample;
        if (!stage.tap_count) {
            for (y = first; sample == sizeof(float) && y < last; y++) {
                if (own.loops->has_nan(own.rows[y - own.made.top], bytes)) throw Unordered();
            }
            return;
        }
        const Source* from = &sources[stage.first_tap];
        const Size count = stage.tap_count;
        for (y = first; y < last; y++) {
            for (Size i = 0; i < count; i++) gathered[i] = from[i].row(y);
            Byte* out = own.rows[y - own.made.top];
            if (stage.kind == Stage::GATHER) {
                own.loops->gather(out, gathered, count, bytes, &own == fetcher ? upcoming(y - own.lead) : nullptr);
            } else {
                const auto combine = stage.kind == Stage::ADD ? own.loops->add : own.loops->subtract;
                combine(out, gathered[0], gathered[1], bytes);
            }
        }
    }

    void advance_column(const Stage& stage, Buffer& own, Size y) {
        const Size length = stage.setting, bytes = (own.made.right - own.made.left) * sample;
        const Source source = sources[stage.first_tap];
        const auto collect = [&](const Byte** into, Size first, Size last) {
            while (first < last) *into++ = source.row(first++);
            return into;
        };
        const Size shared = y + STEP_ROWS - 1, beyond = y + length;  // all four windows hold these
        const Byte** next = collect(gathered, y, shared);
        if (length < RUNNING_LENGTH) {
            next = collect(next, shared, beyond);
        } else {
            // Van Herk's (1992) method, by steps of rows: the shared rows are a suffix of those
            // before an anchor, and a prefix of those from it on.
            const auto suffix = [&](Size from) { return own.running + (own.anchor - 1 - from) / STEP_ROWS * own.stride; };
            Byte* prefix = own.running + (own.running_rows - 1) * own.stride;
            const Byte* rows[STEP_ROWS + 1];
            if (shared >= own.anchor) {
                own.anchor = beyond;
                for (Size from = beyond - 1 - (beyond - 1 - shared) % STEP_ROWS; from >= shared; from -= STEP_ROWS) {
                    const Byte** end = collect(rows, from, std::min(from + STEP_ROWS, beyond));
                    if (from + STEP_ROWS < beyond) *end++ = suffix(from + STEP_ROWS);
                    own.loops->gather(suffix(from), rows, end - rows, bytes, nullptr);
                }
            } else {
                const Byte** end = collect(rows, beyond - STEP_ROWS, beyond);
                if (beyond - STEP_ROWS > own.anchor) *end++ = prefix;
                own.loops->gather(prefix, rows, end - rows, bytes, nullptr);
                *next++ = prefix;
            }
            *next++ = suffix(shared);
        }
        next = collect(next, beyond, beyond + STEP_ROWS - 1);
        Byte* out[STEP_ROWS];
        for (Size i = 0; i < STEP_ROWS; i++) {
            const bool wanted = y + i >= own.made.top && y + i < own.made.bottom;
            out[i] = wanted ? own.rows[y + i - own.made.top] : discarded;
        }
        own.loops->slide(out, gathered, next - gathered, bytes, is_output(stage));
    }

    const Job job;
    const Table<Stage> stages;
    const Table<Tap> taps;
    const Table<Plane> ports;
    const Size sample;  // bytes
    std::vector<Buffer> buffers;
    std::vector<Source> sources;
    Byte *neutral[2] = {}, *discarded = nullptr;
    const Byte** gathered = nullptr;  // the rows that one call of a loop reads
    const Buffer* fetcher = nullptr;  // the stage during which the input's next rows are fetched
};

}  // namespace

const RowLoops& loops_for(const Path& path, Size bytes, Size sample_bytes, bool largest) {
    for (const GreyLoops* loops : {&path.grey, path.narrower, &PORTABLE_PATH.grey}) {
        const RowLoops& found = (*loops)[sample_bytes / 2][largest];
        if (found.least_bytes <= bytes) return found;
    }
    return SCALAR_LOOPS[sample_bytes / 2][largest];
}

void pipeline(Job job, Table<Stage> stages, Table<Tap> taps, Table<Plane> ports) {
    Pipeline(job, stages, taps, ports).run();
}
