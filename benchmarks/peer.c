/* The default lattice in plain C, for gcc -O3 -ffast-math with glibc's vector exp.
 *
 * Rows are padded, aligned and ringed with zeros, so no inner loop tests for an edge. A row
 * interacts straight after its last event, while it is in cache, and V takes a single pass.
 *
 * With -DRASTER, each patch has its own capacity. With -DAGGREGATED as well, it also works out what
 * hptui's table holds on such a map: the aggregated totals, the forecast and the departure.
 */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#define R 2.6
#define CAPACITY 50.0
#define A 0.2
#define C 0.4
#define MU 1.0
#define LANES 8
#define FORECAST_STEPS 50

#ifdef RASTER
#define PLANES 5
#define CROWDING(j) crowding[j]
#else
#define PLANES 4
#define CROWDING(j) (R / CAPACITY)
#endif

/* The columns of a record. */
enum { HOSTS, PARASITOIDS, VARIANCE, AGGREGATED_TOTALS, FORECAST = 5, DEPARTURE = 7, COLUMNS };

/* `stay` holds the share that does not leave, or bounces off an edge; it is 0 in the padding. */
static void disperse_row(const double *restrict here, double *restrict out,
                         const double *restrict stay, long size, long width, long pitch)
{
    const double *restrict up = here - pitch, *restrict down = here + pitch;
    for (long j = 0; j < width; j++) {
        double around = up[j - 1] + up[j] + up[j + 1] + here[j - 1] + here[j + 1]
                      + down[j - 1] + down[j] + down[j + 1];
        out[j] = stay[j] * here[j] + MU / 8 * around;
    }
    out[size] = 0.0;
    if (size < width)
        memset(out + size, 0, LANES * sizeof *out);
}

/* Adds to the totals, and to the squares about each species' last mean. */
static void interact_row(double *restrict n, double *restrict p, long width,
                         const double *restrict open, const double *restrict crowding,
                         const double *means, double *sums)
{
    double hosts = 0, parasitoids = 0, squares = 0, mean_n = means[0], mean_p = means[1];
    for (long j = 0; j < width; j++) {
        double escape = exp(-A * p[j]);
        double next_n = n[j] * exp(R - CROWDING(j) * n[j]) * escape;
        double next_p = C * n[j] * (1 - escape);
        n[j] = next_n, p[j] = next_p;
        hosts += next_n, parasitoids += next_p;
        squares += open[j] * ((next_n - mean_n) * (next_n - mean_n)
                              + (next_p - mean_p) * (next_p - mean_p));
    }
    sums[0] += hosts, sums[1] += parasitoids, sums[2] += squares;
}

#ifdef AGGREGATED
/* With the animals spread evenly, only the hosts' crowding differs between patches. These are the
 * sums of its effect for the aggregated model, the forecast and the profile, and those that give
 * the distance of the real hosts from the profile. */
enum { OF_MODEL, OF_FORECAST, OF_PROFILE, PROFILE_SQUARES, PRODUCTS, SPREAD_SUMS };

static void spread_row(const double *restrict n, long width, const double *restrict open,
                       const double *restrict crowding, const double *densities, double *sums)
{
    double model = 0, forecast = 0, profile = 0, squares = 0, products = 0;
    for (long j = 0; j < width; j++) {
        double expected = open[j] * exp(-crowding[j] * densities[OF_PROFILE]);
        model += open[j] * exp(-crowding[j] * densities[OF_MODEL]);
        forecast += open[j] * exp(-crowding[j] * densities[OF_FORECAST]);
        profile += expected, squares += expected * expected;
        products += expected * n[j];
    }
    sums[OF_MODEL] += model, sums[OF_FORECAST] += forecast, sums[OF_PROFILE] += profile;
    sums[PROFILE_SQUARES] += squares, sums[PRODUCTS] += products;
}

static void step_totals(const double *totals, double crowded, double patches, double *next)
{
    double escape = exp(-A * totals[PARASITOIDS] / patches);
    next[HOSTS] = totals[HOSTS] / patches * exp(R) * escape * crowded;
    next[PARASITOIDS] = C * totals[HOSTS] * (1 - escape);
}

static void finish_aggregated(const double *before, const double *forecast, const double *sums,
                              double patches, double *record)
{
    step_totals(before + AGGREGATED_TOTALS, sums[OF_MODEL], patches, record + AGGREGATED_TOTALS);
    step_totals(forecast, sums[OF_FORECAST], patches, record + FORECAST);
    /* The parasitoids' profile is flat, so the departure is V with the hosts' part replaced. */
    double scale = record[HOSTS] / sums[OF_PROFILE], mean = record[HOSTS] / patches;
    double change = scale * (scale * sums[PROFILE_SQUARES] - 2 * sums[PRODUCTS]) / patches;
    record[DEPARTURE] = record[VARIANCE] + mean * mean + change;
}
#endif

/* `records` has a row for the start, with its totals filled in, and one for each generation. */
void simulate(const double *hosts, const double *parasitoids, const double *capacities, long size,
              long k, long generations, double *records)
{
    long width = (size + LANES - 1) / LANES * LANES, pitch = width + LANES;
    long plane = (size + 3) * pitch, bytes = (PLANES * plane + 3 * pitch) * sizeof(double);
    double *memory = memset(aligned_alloc(64, bytes), 0, bytes);
    double *now = memory + pitch + LANES, *next = now + 2 * plane;
    double *inner = memory + 4 * plane, *outer = inner + pitch, *open = outer + pitch;
    double *crowding = open + pitch, means[2] = {0, 0}, patches = size * size;
    for (long i = 0; i < size; i++) {
        int at_end = i == 0 || i == size - 1;
        inner[i] = 1 - MU / 8 * (at_end ? 5 : 8);
        outer[i] = 1 - MU / 8 * (at_end ? 3 : 5);
        open[i] = 1;
        memcpy(now + i * pitch, hosts + i * size, size * sizeof *now);
        memcpy(now + plane + i * pitch, parasitoids + i * size, size * sizeof *now);
#ifdef RASTER
        for (long j = 0; j < size; j++)
            crowding[i * pitch + j] = R / capacities[i * size + j];
#endif
    }
    for (long generation = 0; generation < generations; generation++) {
        double *before = records + COLUMNS * generation, *record = before + COLUMNS;
        double sums[3] = {0, 0, 0};
#ifdef AGGREGATED
        double *forecast = generation % FORECAST_STEPS ? before + FORECAST : before;
        double spread_sums[SPREAD_SUMS] = {0};
        double densities[] = {before[AGGREGATED_TOTALS] / patches, forecast[HOSTS] / patches,
                              before[HOSTS] / patches};
#endif
        for (long event = 1; event <= k; event++) {
            for (long i = 0; i < size; i++) {
                const double *stay = i == 0 || i == size - 1 ? outer : inner;
                long row = i * pitch;
                disperse_row(now + row, next + row, stay, size, width, pitch);
                disperse_row(now + plane + row, next + plane + row, stay, size, width, pitch);
                if (event < k)
                    continue;
                interact_row(next + row, next + plane + row, width, open, crowding + row, means,
                             sums);
#ifdef AGGREGATED
                spread_row(next + row, width, open, crowding + row, densities, spread_sums);
#endif
            }
            double *spare = now;
            now = next, next = spare;
        }
        record[VARIANCE] = sums[2] / patches;
        for (int species = 0; species < 2; species++) {
            double mean = sums[species] / patches;
            record[species] = sums[species];
            record[VARIANCE] -= (mean - means[species]) * (mean - means[species]);
            means[species] = mean;
        }
#ifdef AGGREGATED
        finish_aggregated(before, forecast, spread_sums, patches, record);
#endif
    }
    free(memory);
}
