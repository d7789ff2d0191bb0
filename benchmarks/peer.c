/* The default lattice in plain C, for gcc -O3 -ffast-math with glibc's vector exp.
 *
 * Rows are padded, aligned and ringed with zeros, so no inner loop tests for an edge. A row
 * interacts straight after its last event, while it is in cache, and V takes a single pass.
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
                         const double *restrict open, const double *means, double *sums)
{
    double hosts = 0, parasitoids = 0, squares = 0, mean_n = means[0], mean_p = means[1];
    for (long j = 0; j < width; j++) {
        double escape = exp(-A * p[j]);
        double next_n = n[j] * exp(R - R / CAPACITY * n[j]) * escape;
        double next_p = C * n[j] * (1 - escape);
        n[j] = next_n, p[j] = next_p;
        hosts += next_n, parasitoids += next_p;
        squares += open[j] * ((next_n - mean_n) * (next_n - mean_n)
                              + (next_p - mean_p) * (next_p - mean_p));
    }
    sums[0] += hosts, sums[1] += parasitoids, sums[2] += squares;
}

void simulate(const double *hosts, const double *parasitoids, long size, long k, long generations,
              double *records)
{
    long width = (size + LANES - 1) / LANES * LANES, pitch = width + LANES;
    long plane = (size + 3) * pitch, bytes = (4 * plane + 3 * pitch) * sizeof(double);
    double *memory = memset(aligned_alloc(64, bytes), 0, bytes);
    double *now = memory + pitch + LANES, *next = now + 2 * plane;
    double *inner = memory + 4 * plane, *outer = inner + pitch, *open = outer + pitch;
    double means[2] = {0, 0}, patches = size * size;
    for (long i = 0; i < size; i++) {
        int at_end = i == 0 || i == size - 1;
        inner[i] = 1 - MU / 8 * (at_end ? 5 : 8);
        outer[i] = 1 - MU / 8 * (at_end ? 3 : 5);
        open[i] = 1;
        memcpy(now + i * pitch, hosts + i * size, size * sizeof *now);
        memcpy(now + plane + i * pitch, parasitoids + i * size, size * sizeof *now);
    }
    for (double *record = records; record < records + 3 * generations; record += 3) {
        double sums[3] = {0, 0, 0};
        for (long event = 1; event <= k; event++) {
            for (long i = 0; i < size; i++) {
                const double *stay = i == 0 || i == size - 1 ? outer : inner;
                long row = i * pitch;
                disperse_row(now + row, next + row, stay, size, width, pitch);
                disperse_row(now + plane + row, next + plane + row, stay, size, width, pitch);
                if (event == k)
                    interact_row(next + row, next + plane + row, width, open, means, sums);
            }
            double *spare = now;
            now = next, next = spare;
        }
        record[2] = sums[2] / patches;
        for (int species = 0; species < 2; species++) {
            double mean = sums[species] / patches;
            record[species] = sums[species];
            record[2] -= (mean - means[species]) * (mean - means[species]);
            means[species] = mean;
        }
    }
    free(memory);
}
