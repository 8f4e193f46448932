/* One pass over lines of text that keeps those which are unusual or meet a criterion.
 *
 * criteria.py defines what is kept, kernel.py calls this through ctypes, and portable.py does the
 * same job where this could not be compiled. It needs only C11 and the C library.
 */
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#ifdef __SSE2__
#include <emmintrin.h>
#endif

#if __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "Separators are found in little-endian words."
#endif

enum { OUTSIDE, OUTSIDE_OR_MISSING, LARGE_Z, LARGE_Z_OF_RATIO, WHOLE_NUMBER, ANY_NUMBER, NOVEL };
enum { NAME = NOVEL + 1, SITE }; /* Not criteria: they say where a line names its variant. */
enum { WINDOW = 64, MOST_DIGITS = 16, MOST_KEYS = 64 };

static const uint64_t ONES = 0x0101010101010101; /* Times a byte, it gives a word of that byte. */
static const uint64_t SCATTER = 0x9E3779B97F4A7C15; /* 2^64 over the golden ratio. */
static const uint64_t POWERS[] = {1,   1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7, 1e8,
                                  1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16};

/* A variant's key is its rsID's number, or else its chromosome and position under this bit. */
static const uint64_t SITE_BIT = (uint64_t)1 << 63, UNKNOWN = ~(uint64_t)0;

typedef struct { const char *start, *end; } Text;

typedef struct {
    int64_t column;
    char key[8];   /* The FORMAT key of one value in a VCF's cell, or empty for the whole cell. */
    int64_t place; /* Of that key in the latest FORMAT; MOST_KEYS if it is not there. */
} Cell;

typedef struct {
    int64_t kind;
    Cell cell, error;
    double low, high;
    const uint64_t *edges; /* Where each wanted span starts and stops, in order. */
    const int64_t *firsts; /* How many edges lie below each multiple of 1 << shift, to `top`. */
    uint64_t shift, top;
    uint64_t *slots, mask; /* Two bits for each wanted number, or hashes of seen text. */
} Criterion;

typedef struct {
    char separator, decimal;
    int64_t least_cells, most_cells, least_figures, format_column;
} Shape;

typedef struct {
    const Shape *shape;
    const char **starts; /* Of each cell, and of the one that would follow the last. */
    int64_t n_cells;
} Line;

typedef struct {
    char *text;
    uint32_t *numbers;
    uint64_t *kept_keys, *dropped_keys;
    int64_t size, count, n_kept_keys, n_dropped_keys;
} Sifted;

typedef enum { NUMBER, MISSING, UNREAD } Reading;

static inline bool is_digit(char c) { return (unsigned char)(c - '0') <= 9; }

static inline bool equals(Text text, const char *word) {
    size_t size = strlen(word);
    return (size_t)(text.end - text.start) == size && memcmp(text.start, word, size) == 0;
}

static bool is_missing(Text text) {
    return equals(text, "") || equals(text, "NA") || equals(text, ".") || equals(text, "nan") ||
           equals(text, "NaN") || equals(text, "#NA");
}

static inline uint64_t word_at(const char *at) {
    uint64_t word;
    return memcpy(&word, at, 8), word;
}

/* Return a bit for each of a window's bytes that equals `mark`, the first byte lowest. */
static inline uint64_t marks(const char *window, char mark) {
    uint64_t found = 0;
#ifdef __SSE2__
    for (int at = 0; at < WINDOW; at += 16) {
        __m128i bytes = _mm_loadu_si128((const __m128i *)(window + at));
        found |= (uint64_t)_mm_movemask_epi8(_mm_cmpeq_epi8(bytes, _mm_set1_epi8(mark))) << at;
    }
#else
    for (int at = 0; at < WINDOW; at += 8) {
        uint64_t word = word_at(window + at) ^ (unsigned char)mark * ONES, low = 0x7F * ONES;
        uint64_t zero_bytes = ~(((word & low) + low) | word | low);
        found |= (zero_bytes * 0x0002040810204081 >> 56) << at; /* Gathers the bytes' top bits. */
    }
#endif
    return found;
}

/* Note where the pieces of a text start, until more than `most` are known. Return how many. */
static inline int64_t split(Text text, char mark, const char **starts, int64_t most) {
    int64_t count = 1;
    starts[0] = text.start;
    for (const char *at = text.start; at < text.end && count <= most; at += WINDOW) {
        uint64_t found = marks(at, mark);
        if (text.end - at < WINDOW) found &= ((uint64_t)1 << (text.end - at)) - 1;
        for (; found; found &= found - 1) starts[count++] = at + __builtin_ctzll(found) + 1;
    }
    starts[count] = text.end + 1;
    return count;
}

/* Split the line that starts here, and return its end. Most lines fit in a window or two. */
static inline const char *split_line(const char *start, const char *limit, Line *line) {
    const char **next = line->starts, **last = next + line->shape->most_cells + 1, *end = NULL;
    *next++ = start;
    for (const char *at = start; !end; at += WINDOW) {
        if (at >= limit) return NULL;
        uint64_t ends = marks(at, '\n'), found = marks(at, line->shape->separator);
        if (ends) end = at + __builtin_ctzll(ends), found &= ends ^ (ends - 1);
        if (next > last) continue;
        for (; found; found &= found - 1) *next++ = at + __builtin_ctzll(found) + 1;
    }
    *next = end + 1;
    line->n_cells = next - line->starts;
    return end;
}

static inline Text piece(const Line *line, int64_t place) {
    if (place >= line->n_cells) return (Text){line->starts[0], line->starts[0]};
    return (Text){line->starts[place], line->starts[place + 1] - 1};
}

/* Read up to eight digits at once, since a loop over them would be mispredicted at its end. */
static inline int read_eight(const char *at, uint64_t *number) {
    uint64_t word = word_at(at) ^ '0' * ONES, others = ((word + 0x76 * ONES) | word) & 0x80 * ONES;
    int count = others ? __builtin_ctzll(others) / 8 : 8;
    word = word << (32 - 4 * count) << (32 - 4 * count);
    word = (word * (10 << 8 | 1) >> 8) & 0x00FF00FF00FF00FF;   /* Pairs of digits, */
    word = (word * (100 << 16 | 1) >> 16) & 0x0000FFFF0000FFFF; /* then fours, */
    *number = word * (10000ULL << 32 | 1) >> 32;                /* then all eight. */
    return count;
}

/* Read up to MOST_DIGITS digits, and return how many there were. */
static inline int read_digits(const char *at, uint64_t *number) {
    int count = read_eight(at, number);
    if (count < 8) return count;
    uint64_t rest;
    count = read_eight(at + 8, &rest);
    *number = *number * POWERS[count] + rest;
    return 8 + count;
}

/* Read the commonest numbers, such as -0.0123, without a branch on their length. */
static inline bool read_fraction(Text text, char decimal, double *value) {
#ifdef __SSE2__
    const char *at = text.start + (*text.start == '-');
    uint64_t places = text.end - at - 2;
    if (places >= MOST_DIGITS || at[1] != decimal || !is_digit(*at)) return false;
    __m128i order = _mm_setr_epi8(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15);
    __m128i digits = _mm_sub_epi8(_mm_loadu_si128((const __m128i *)(at + 2)), _mm_set1_epi8('0'));
    digits = _mm_and_si128(digits, _mm_cmplt_epi8(order, _mm_set1_epi8(places)));
    if (_mm_movemask_epi8(_mm_adds_epu8(digits, _mm_set1_epi8(127 - 9)))) return false;
    __m128i pairs = _mm_srli_epi16(_mm_mullo_epi16(digits, _mm_set1_epi16(10 << 8 | 1)), 8);
    __m128i fours = _mm_madd_epi16(pairs, _mm_set1_epi32(1 << 16 | 100));
    __m128i eights = _mm_madd_epi16(_mm_packs_epi32(fours, fours), _mm_set1_epi32(1 << 16 | 10000));
    __m128d parts = _mm_mul_pd(_mm_cvtepi32_pd(eights), _mm_setr_pd(1e-8, 1e-16));
    *value = (*at - '0' + parts[0] + parts[1]) * (1 - 2 * (*text.start == '-'));
    return true;
#else
    return false;
#endif
}

/* Read a plain decimal to eight digits or more. The criteria's bounds allow for that. */
static Reading read_decimal(Text text, char decimal, double *value) {
    const char *at = text.start + (*text.start == '-');
    uint64_t whole, fraction = 0, exponent;
    int count = read_eight(at, &whole), places = 0;
    if (*(at += count) == decimal && at < text.end) at += 1 + (places = read_digits(at + 1, &fraction));
    if (count + places == 0 || text.start == text.end) return is_missing(text) ? MISSING : UNREAD;
    if (places == MOST_DIGITS) {
        if (!whole && fraction < POWERS[8]) return UNREAD;
        while (is_digit(*at)) at++;
    }
    *value = ((int64_t)whole + (double)(int64_t)fraction / (int64_t)POWERS[places]) *
             (1 - 2 * (*text.start == '-'));
    if (at == text.end) return NUMBER;
    if ((*at | ' ') != 'e') return UNREAD;
    bool is_small = *++at == '-';
    at += is_small || *at == '+';
    count = read_eight(at, &exponent);
    if (!count || at + count != text.end || exponent > MOST_DIGITS) return UNREAD;
    *value = is_small ? *value / POWERS[exponent] : *value * POWERS[exponent];
    return NUMBER;
}

static inline Reading read_number(Text text, char decimal, double *value) {
    return read_fraction(text, decimal, value) ? NUMBER : read_decimal(text, decimal, value);
}

static inline bool is_wanted(const Criterion *criterion, uint64_t number) {
    uint64_t bits = (uint64_t)1 << (number & 63) | (uint64_t)1 << (number * SCATTER >> 58);
    if (bits & ~criterion->slots[number >> 6 & criterion->mask] || number >= criterion->top)
        return false;
    const int64_t *first = criterion->firsts + (number >> criterion->shift);
    int64_t low = first[0], high = first[1];
    while (low < high) {
        int64_t middle = (low + high) / 2;
        if (criterion->edges[middle] <= number) low = middle + 1;
        else high = middle;
    }
    return low & 1;
}

static inline bool holds_number(const Criterion *criterion, Text text) {
    text.start += 2 * (criterion->kind == ANY_NUMBER && memcmp(text.start, "rs", 2) == 0);
    for (const char *at = text.start; at < text.end; at++) {
        if (criterion->kind == ANY_NUMBER && !is_digit(*at)) continue;
        uint64_t number;
        int count = read_digits(at, &number);
        if (count == MOST_DIGITS) return true;
        if ((at += count) < text.end && criterion->kind == WHOLE_NUMBER) return !is_missing(text);
        if (is_wanted(criterion, number)) return true;
    }
    return false;
}

static bool is_novel(Criterion *criterion, Text text) {
    uint64_t hash = 0xCBF29CE484222325; /* FNV-1a */
    for (const char *at = text.start; at < text.end; at++)
        hash = (hash ^ (unsigned char)*at) * 0x100000001B3;
    uint64_t *slot = criterion->slots + ((hash ^ hash >> 32) & criterion->mask), seen = *slot;
    *slot = hash;
    return seen != hash;
}

static inline Text text_of(const Cell *cell, const Line *line, const Line *values) {
    return cell->key[0] ? piece(values, cell->place) : piece(line, cell->column);
}

static inline bool meets(Criterion *criterion, const Line *line, const Line *values) {
    Text text = text_of(&criterion->cell, line, values);
    if (criterion->kind == NOVEL) return is_novel(criterion, text);
    if (criterion->kind >= WHOLE_NUMBER) return holds_number(criterion, text);
    double value, error;
    Reading reading = read_number(text, line->shape->decimal, &value);
    if (reading != NUMBER) return reading == UNREAD || criterion->kind == OUTSIDE_OR_MISSING;
    if (criterion->kind < LARGE_Z) return value < criterion->low || value > criterion->high;
    reading = read_number(text_of(&criterion->error, line, values), line->shape->decimal, &error);
    if (reading != NUMBER) return reading == UNREAD;
    double least = criterion->low * error;
    if (criterion->kind == LARGE_Z) return value * value >= least * least;
    return (value - 1) * (value - 1) >= least * least * value; /* (ln x)^2 <= (x - 1)^2 / x */
}

static inline bool is_figure(Text text) {
    const char *at = text.start;
    while (at < text.end && *at == ' ') at++;
    if (text.end - at > 2 && memcmp(at, "rs", 2) == 0) at += 2;
    else if (text.end - at > 3 && memcmp(at, "chr", 3) == 0) at += 3;
    else if (at < text.end && *at == '-') at++;
    if (at < text.end && *at == '.') at++;
    if (at == text.end || !is_digit(*at)) return false;
    while (at < text.end && (is_digit(*at) || (*at >= '+' && *at <= '.') || (*at | ' ') == 'e')) at++;
    while (at < text.end && *at == ' ') at++;
    return at == text.end || *at == ':';
}

static inline bool is_unusual(const Line *line, Text text) {
    const Shape *shape = line->shape;
    while (text.start < text.end && (*text.start == ' ' || *text.start == '\t')) text.start++;
    if (text.start == text.end || *text.start == '#' || *text.start == '/') return true;
    bool ends_empty = text.end[-1] == shape->separator;
    if (shape->format_column >= 0 && (ends_empty || text.end[-1] == ' ')) return true;
    if (line->n_cells < shape->least_cells || line->n_cells - ends_empty > shape->most_cells)
        return true;
    for (int64_t place = 0, figures = 0; place < line->n_cells; place++)
        if ((figures += is_figure(piece(line, place))) >= shape->least_figures) return false;
    return true;
}

static void place_key(Cell *cell, const Line *keys) {
    for (cell->place = 0; cell->place < MOST_KEYS; cell->place++)
        if (equals(piece(keys, cell->place), cell->key)) return;
}

/* Read the chromosome that starts a cell: 1 to 22, 0 for the others, or -1 if it is spelt oddly. */
static inline int read_chromosome(Text text, const char **end) {
    const char *at = text.start;
    if ((word_at(at) & 0xDFDFDF) == ('C' | 'H' << 8 | 'R' << 16)) at += 3;
    uint64_t number;
    int count = read_eight(at, &number);
    if (!count)
        while (count < 2 && at + count < text.end && memchr("XYMT", at[count], 4)) count++;
    *end = at += count;
    if (!count || count > 2 || at > text.end) return -1;
    return at < text.end && *at != ':' && *at != '_' && *at != '-' ? -1 : (int)number * (number <= 22);
}

static inline uint64_t site_key(Text name, Text place) {
    const char *at;
    uint64_t position;
    int chromosome = read_chromosome(name, &at), count = read_digits(place.start, &position);
    if (place.start + count != place.end) { /* Perhaps a name such as 7:55:A:G. */
        if (read_chromosome(place, &at) < 0 || at == place.end) return UNKNOWN;
        count = read_digits(at + 1, &position);
    }
    if (chromosome < 0 || !count || count == MOST_DIGITS) return UNKNOWN;
    return SITE_BIT | (uint64_t)chromosome << 56 | position;
}

/* Write each key that a line's variant may have, and return how many. The last part is its SITE. */
static inline int64_t identify(const Criterion *parts, const Line *line, const Line *values,
                               uint64_t *keys) {
    int64_t count = 0;
    for (; parts->kind == NAME; parts++) {
        Text text = text_of(&parts->cell, line, values);
        for (const char *at = text.start; at + 2 < text.end; at++) {
            if ((word_at(at) & 0xDFDF) != ('R' | 'S' << 8) || !is_digit(at[2])) continue;
            int digits = read_digits(at + 2, keys + count++);
            if (count == 1 && 2 + digits == text.end - text.start) return 1;
        }
    }
    keys[count] = site_key(piece(line, parts->cell.column), piece(line, parts->error.column));
    return count + 1;
}

/* Copy the lines to keep, and their numbers, into `out`. Return false for want of memory. The text
 * must end in a line feed, and after its `size` have a window of zeros, so that a word or a window
 * can be read from anywhere in it.
 *
 * If NAME and SITE parts follow the criteria, the keys of all lines are listed too, and neighbours
 * with one key, such as the alleles of one site, are kept or dropped together. */
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && __GNUC__ >= 12
/* A second copy for processors since 2013 is a sixth faster, and the loader picks it. */
__attribute__((flatten, target_clones("arch=x86-64-v3", "default")))
#endif
bool sift(const Shape *shape, Criterion *criteria, int64_t n_criteria, int64_t n_parts,
          const char *text, int64_t size, Sifted *out) {
    const char *limit = text + size, *value_starts[MOST_KEYS + WINDOW + 1];
    Line line = {shape, malloc((shape->most_cells + WINDOW + 2) * sizeof(char *)), 0};
    Line values = {shape, value_starts, 0};
    if (!line.starts) return false;
    int64_t keyed = -1, n_keys = 0;
    for (int64_t i = 0; i < n_criteria + n_parts; i++)
        if (criteria[i].cell.key[0]) keyed = criteria[i].cell.column;
    Text row = {text, NULL}, known = {NULL, NULL};
    struct { const char *start; uint32_t number; int64_t keys; uint64_t key; bool is_kept; } run = {0};
    run.key = UNKNOWN;
    for (uint32_t number = 0; (row.end = split_line(row.start, limit, &line)); number++) {
        bool keep = is_unusual(&line, row);
        if (keyed >= 0) {
            Text format = piece(&line, shape->format_column);
            if (!known.start || format.end - format.start != known.end - known.start ||
                memcmp(format.start, known.start, known.end - known.start) != 0) {
                values.n_cells = split(format, ':', values.starts, MOST_KEYS);
                keep |= values.n_cells >= MOST_KEYS;
                known = keep ? (Text){NULL, NULL} : format;
                for (int64_t i = 0; i < n_criteria + n_parts; i++)
                    place_key(&criteria[i].cell, &values), place_key(&criteria[i].error, &values);
            }
            values.n_cells = split(piece(&line, keyed), ':', values.starts, MOST_KEYS);
            keep |= values.n_cells >= MOST_KEYS;
        }
        for (int64_t i = 0; i < n_criteria && !keep; i++) keep = meets(criteria + i, &line, &values);
        uint64_t key = UNKNOWN, *keys = out->dropped_keys + n_keys;
        int64_t n_own = n_parts ? identify(criteria + n_criteria, &line, &values, keys) : 0;
        if (n_own) key = keys[0];
        if (key != run.key || key == UNKNOWN)
            run.start = row.start, run.number = number, run.keys = n_keys, run.is_kept = false;
        run.key = key, n_keys += n_own, row.start = row.end + 1;
        if (!(run.is_kept |= keep)) continue;
        memcpy(out->text + out->size, run.start, row.start - run.start);
        out->size += row.start - run.start, run.start = row.start;
        while (run.number <= number) out->numbers[out->count++] = run.number++;
        while (n_keys > run.keys) out->kept_keys[out->n_kept_keys++] = out->dropped_keys[--n_keys];
    }
    out->n_dropped_keys = n_keys;
    free(line.starts);
    return true;
}
