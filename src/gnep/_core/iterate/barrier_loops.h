/* The interior-point method's Hadamard updates, for rows first..last-1.
 *
 * A bound has a slack s, a multiplier w and a target t for their product. A step dz changes the
 * lower slack by dz and the upper one by -dz, and w by dw = (t - w ds) / s - w. An absent bound has
 * s = 1 and w = t = 0, which every formula below leaves as it is. */
#include "simd.h"

typedef struct {
    const double *lb, *ub;
    double *z, *lower_slack, *upper_slack, *lower_dual, *upper_dual, *lower_target, *upper_target;
} Iterate;

#define ROWS(p)                                                                       \
    double *restrict sl = p->lower_slack, *restrict su = p->upper_slack,              \
           *restrict wl = p->lower_dual, *restrict wu = p->upper_dual,                \
           *restrict tl = p->lower_target, *restrict tu = p->upper_target;            \
    (void)tl; (void)tu

/* Keeps 1 / (s w) finite for an absent bound. One division then gives both 1 / s and 1 / w. */
#define TINY 1e-300

/* sums: the gap s'w, the natural residual, the largest |f - wl + wu|, and the sum of those times
 * the slack of the nearer bound. */
SIMD_CLONES static void measure_rows(
    const Iterate *p, ptrdiff_t first, ptrdiff_t last, const double *restrict f,
    double *restrict diagonal, double *restrict rhs, double *sums)
{
    ROWS(p);
    const double *restrict z = p->z, *restrict lb = p->lb, *restrict ub = p->ub;
    double gap = 0, natural = 0, infeasible = 0, hidden = 0;
#pragma omp simd reduction(+ : gap, hidden) reduction(max : natural, infeasible)
    for (ptrdiff_t i = first; i < last; i++) {
        const double clipped = smaller(larger(f[i], z[i] - ub[i]), z[i] - lb[i]);
        diagonal[i] = (wl[i] * su[i] + wu[i] * sl[i]) / (sl[i] * su[i]);
        rhs[i] = -f[i];
        gap += sl[i] * wl[i] + su[i] * wu[i];
        natural = larger(natural, magnitude(clipped + (f[i] - f[i])));
        infeasible = larger(infeasible, magnitude(f[i] - wl[i] + wu[i]));
        const double nearer = wl[i] * su[i] > wu[i] * sl[i] ? sl[i] : su[i];
        hidden += wl[i] + wu[i] > 0 ? nearer * fabs(f[i] - wl[i] + wu[i]) : 0;
    }
    sums[0] = gap, sums[1] = natural, sums[2] = infeasible, sums[3] = hidden;
}

/* sums: w'ds, s'dw and ds'dw; 1 / (the longest step) for the slacks, and for the multipliers. */
ALWAYS_INLINE void ratio_body(
    const Iterate *p, ptrdiff_t first, ptrdiff_t last, const double *restrict dz, const int aimed,
    double *sums)
{
    ROWS(p);
    double by_slacks = 0, by_duals = 0, by_both = 0, slack_rate = 0, dual_rate = 0;
#pragma omp simd reduction(+ : by_slacks, by_duals, by_both) reduction(max : slack_rate, dual_rate)
    for (ptrdiff_t i = first; i < last; i++) {
        const double pl = sl[i] * wl[i], pu = su[i] * wu[i];
        const double rl = 1 / (pl + TINY), ru = 1 / (pu + TINY);
        const double target_l = aimed ? tl[i] : 0, target_u = aimed ? tu[i] : 0;
        /* The relative changes ds / s and dw / w. */
        const double ds_l = dz[i] * wl[i] * rl, ds_u = -dz[i] * wu[i] * ru;
        const double dw_l = (target_l - pl) * rl - ds_l, dw_u = (target_u - pu) * ru - ds_u;
        by_slacks += pl * ds_l + pu * ds_u;
        by_duals += pl * dw_l + pu * dw_u;
        by_both += pl * ds_l * dw_l + pu * ds_u * dw_u;
        slack_rate = larger(slack_rate, -smaller(ds_l, ds_u));
        dual_rate = larger(dual_rate, -smaller(dw_l, dw_u));
    }
    sums[0] = by_slacks, sums[1] = by_duals, sums[2] = by_both;
    sums[3] = slack_rate, sums[4] = dual_rate;
}

SIMD_CLONES static void ratio_rows(
    const Iterate *p, ptrdiff_t first, ptrdiff_t last, const double *dz, int aimed, double *sums)
{
    if (aimed) ratio_body(p, first, last, dz, 1, sums);
    else ratio_body(p, first, last, dz, 0, sums);
}

/* Mehrotra's targets: `centre`, less `weight` times the predictor's ds dw. */
SIMD_CLONES static void aim_rows(
    const Iterate *p, ptrdiff_t first, ptrdiff_t last, const double *restrict f,
    const double *restrict dz, double centre, double weight, double *restrict rhs)
{
    ROWS(p);
#pragma omp simd
    for (ptrdiff_t i = first; i < last; i++) {
        const double both = 1 / (sl[i] * su[i]), il = both * su[i], iu = both * sl[i];
        const double lower = centre + weight * dz[i] * wl[i] * (1 + dz[i] * il);
        const double upper = centre - weight * dz[i] * wu[i] * (1 - dz[i] * iu);
        tl[i] = wl[i] > 0 ? lower : 0;
        tu[i] = wu[i] > 0 ? upper : 0;
        rhs[i] = tl[i] * il - tu[i] * iu - f[i];
    }
}

/* How far a product must move to lie in [low, high]; a large one is not pulled down by much. */
ALWAYS_INLINE double nudge(double product, double low, double high)
{
    return larger(smaller(larger(product, low), high) - product, -high);
}

/* Gondzio's targets: shifted by what the products after a step lack. */
SIMD_CLONES static void recentre_rows(
    const Iterate *p, ptrdiff_t first, ptrdiff_t last, const double *restrict f,
    const double *restrict dz, double length, double dual_length, double low, double high,
    double *restrict new_tl, double *restrict new_tu, double *restrict rhs)
{
    ROWS(p);
#pragma omp simd
    for (ptrdiff_t i = first; i < last; i++) {
        const double both = 1 / (sl[i] * su[i]), il = both * su[i], iu = both * sl[i];
        const double dwl = (tl[i] - wl[i] * dz[i]) * il - wl[i];
        const double dwu = (tu[i] + wu[i] * dz[i]) * iu - wu[i];
        const double pl = (sl[i] + length * dz[i]) * (wl[i] + dual_length * dwl);
        const double pu = (su[i] - length * dz[i]) * (wu[i] + dual_length * dwu);
        new_tl[i] = wl[i] > 0 ? tl[i] + nudge(pl, low, high) : 0;
        new_tu[i] = wu[i] > 0 ? tu[i] + nudge(pu, low, high) : 0;
        rhs[i] = new_tl[i] * il - new_tu[i] * iu - f[i];
    }
}

/* sums: the 1-norm of f - wl + wu after a step to where the function is f. */
SIMD_CLONES static void mismatch_rows(
    const Iterate *p, ptrdiff_t first, ptrdiff_t last, const double *restrict f,
    const double *restrict dz, double length, double *sums)
{
    ROWS(p);
    double total = 0;
#pragma omp simd reduction(+ : total)
    for (ptrdiff_t i = first; i < last; i++) {
        const double both = 1 / (sl[i] * su[i]), il = both * su[i], iu = both * sl[i];
        const double lower = wl[i] + length * ((tl[i] - wl[i] * dz[i]) * il - wl[i]);
        const double upper = wu[i] + length * ((tu[i] + wu[i] * dz[i]) * iu - wu[i]);
        total += fabs(f[i] - lower + upper);
    }
    sums[0] = total;
}

/* Take the step. A bound is guessed active (side -1 or 1) where its slack shrank by a larger
 * factor than its multiplier. Slacks are updated apart from z, where they would round to zero. */
SIMD_CLONES static void advance_rows(
    const Iterate *p, ptrdiff_t first, ptrdiff_t last, const double *restrict dz, double length,
    double dual_length, int32_t *restrict side)
{
    ROWS(p);
    double *restrict z = p->z;
    const double *restrict lb = p->lb, *restrict ub = p->ub;
#pragma omp simd
    for (ptrdiff_t i = first; i < last; i++) {
        const double both = 1 / (sl[i] * su[i]), il = both * su[i], iu = both * sl[i];
        const double dwl = (tl[i] - wl[i] * dz[i]) * il - wl[i];
        const double dwu = (tu[i] + wu[i] * dz[i]) * iu - wu[i];
        const double at_lower = wl[i] * dz[i] * il < dwl ? 1.0 : 0.0;
        const double at_upper = -wu[i] * dz[i] * iu < dwu ? 1.0 : 0.0;
        side[i] = (int32_t)(wl[i] * il > wu[i] * iu ? -at_lower : at_upper);
        z[i] = smaller(larger(z[i] + length * dz[i], lb[i]), ub[i]);
        sl[i] += wl[i] > 0 ? length * dz[i] : 0;
        su[i] -= wu[i] > 0 ? length * dz[i] : 0;
        wl[i] += dual_length * dwl;
        wu[i] += dual_length * dwu;
    }
}

/* Where `advance_rows` would put z. */
SIMD_CLONES static void position_rows(
    const Iterate *p, ptrdiff_t first, ptrdiff_t last, const double *restrict dz, double length,
    double *restrict out)
{
    const double *restrict z = p->z, *restrict lb = p->lb, *restrict ub = p->ub;
#pragma omp simd
    for (ptrdiff_t i = first; i < last; i++)
        out[i] = smaller(larger(z[i] + length * dz[i], lb[i]), ub[i]);
}

/* Move z at least depth / scale inside its bounds, or `share` of a box, and set the slacks. The
 * multipliers only mark which bounds exist. sums: scaled margins, bounded rows, bounds. */
SIMD_CLONES static void enter_rows(
    const Iterate *p, ptrdiff_t first, ptrdiff_t last, const double *restrict scale, double depth,
    double share, double *sums)
{
    ROWS(p);
    double *restrict z = p->z;
    const double *restrict lb = p->lb, *restrict ub = p->ub;
    double margins = 0, rows = 0, bounds = 0;
#pragma omp simd reduction(+ : margins, rows, bounds)
    for (ptrdiff_t i = first; i < last; i++) {
        const double margin = smaller(depth / scale[i], share * (ub[i] - lb[i]));
        z[i] = smaller(larger(z[i], lb[i] + margin), ub[i] - margin);
        wl[i] = lb[i] > -INFINITY ? 1.0 : 0.0;
        wu[i] = ub[i] < INFINITY ? 1.0 : 0.0;
        sl[i] = lb[i] > -INFINITY ? larger(z[i] - lb[i], margin) : 1;
        su[i] = ub[i] < INFINITY ? larger(ub[i] - z[i], margin) : 1;
        tl[i] = tu[i] = 0;
        margins += larger(wl[i], wu[i]) * margin * scale[i];
        rows += larger(wl[i], wu[i]);
        bounds += wl[i] + wu[i];
    }
    sums[0] = margins, sums[1] = rows, sums[2] = bounds;
}

/* Multipliers with products from mu to 11 mu, and within that as near to f as they can be. */
SIMD_CLONES static void dual_rows(
    const Iterate *p, ptrdiff_t first, ptrdiff_t last, const double *restrict f, double mu)
{
    ROWS(p);
#pragma omp simd
    for (ptrdiff_t i = first; i < last; i++) {
        const double lower = wl[i] * mu / sl[i], upper = wu[i] * mu / su[i];
        wl[i] = lower + smaller(larger(f[i], 0), 10 * lower);
        wu[i] = upper + smaller(larger(-f[i], 0), 10 * upper);
    }
}

SIMD_CLONES static void add_multiple(
    ptrdiff_t first, ptrdiff_t last, double factor, const double *restrict x, double *restrict y)
{
#pragma omp simd
    for (ptrdiff_t i = first; i < last; i++) y[i] += factor * x[i];
}
