// What the three templates share: the stock's equations, and everything that aspm reports with a standard error.
#include <TMB.hpp>

template <class Type>
struct Stock {
  typedef vector<Type> Ages;
  Ages M, fecundity, start_weight, catch_weight;
  Type ssb0, r0, h;
  bool pulse;  // at the start of the year; otherwise Baranov's equation
  int n;

  Stock(Ages M, Ages fecundity, Ages start_weight, Ages catch_weight, Type ssb0, Type h, bool pulse)
      : M(M), fecundity(fecundity), start_weight(start_weight), catch_weight(catch_weight), ssb0(ssb0), h(h),
        pulse(pulse), n(M.size()) {
    r0 = ssb0 / (per_recruit(none()) * fecundity).sum();
  }
  Ages none() { return M * Type(0); }
  Ages survival(const Ages& F) { return pulse ? Ages((Type(1) - F) * exp(-M)) : Ages(exp(-M - F)); }
  Ages exposure(const Ages& F) { return pulse ? Ages(none() + Type(1)) : Ages((Type(1) - survival(F)) / (M + F)); }
  Ages at_harvest(const Ages& F) { return pulse ? Ages(none() + Type(1)) : Ages(exp(Type(-0.5) * (M + F))); }
  Type yield(const Ages& N, const Ages& F) { return (catch_weight * N * F * exposure(F)).sum(); }
  Ages per_recruit(const Ages& F) {
    Ages s = survival(F), N(n);
    N(0) = 1;
    for (int a = 1; a < n; a++) N(a) = N(a - 1) * s(a - 1);
    N(n - 1) /= 1 - s(n - 1);
    return N;
  }
  Ages equilibrium(const Ages& F) {
    Ages N = per_recruit(F);
    return N * r0 * (4 * h - (1 - h) / spr(N)) / (5 * h - 1);
  }
  Type spr(const Ages& per_recruit) { return (per_recruit * fecundity).sum() * r0 / ssb0; }
  Ages older(const Ages& survivors) {
    Ages N(n);
    N(0) = 0;
    N.tail(n - 1) = survivors.head(n - 1);
    N(n - 1) += survivors(n - 1);
    return N;
  }
  Ages step(const Ages& N, const Ages& F, Type factor) {
    Ages next = older(N * survival(F));
    Type B = (next * fecundity).sum() / ssb0;
    next(0) = factor * r0 * 4 * h * B / (1 - h + (5 * h - 1) * B);
    return next;
  }
};

template <class Type>
Type top(const vector<Type>& x) {
  Type largest = x(0);
  for (int i = 1; i < x.size(); i++) largest = CppAD::CondExpGt(x(i), largest, x(i), largest);
  return largest;
}

// Newton's method on a function, or on its slope less `slope`, by central differences from a good start.
template <class Type, class Function>
Type find_f(Function f, Type x, bool on_slope, Type slope = 0) {
  for (int i = 0; i < 4; i++) {
    Type d = 1e-4, low = f(x - d), here = f(x), high = f(x + d), first = (high - low) / (2 * d);
    x -= on_slope ? (first - slope) * d * d / (high - 2 * here + low) : here / first;
  }
  return x;
}

// ln q and sigma at their closed forms. An observation that is not above zero is missing.
template <class Type>
Type index_nll(const vector<Type>& seen, const vector<Type>& observed, const vector<int>& rows, Type min_sigma,
               Type given_sigma, Type& sigma, vector<Type>& expected) {
  vector<Type> r(rows.size());
  for (int i = 0; i < rows.size(); i++) r(i) = log(observed(i) / seen(rows(i)));
  r -= r.mean();
  Type variance = (r * r).mean(), floor = min_sigma * min_sigma;
  sigma = given_sigma > 0 ? given_sigma : sqrt(CppAD::CondExpGt(variance, floor, variance, floor));
  expected = observed * exp(-r);
  return rows.size() * (log(sigma) + variance / (2 * sigma * sigma));
}

// Indices lie end to end in `observed` and `rows`; `seen` has a column for each.
template <class Type>
Type indices_nll(const matrix<Type>& seen, const vector<Type>& observed,
                 const vector<int>& rows, const vector<int>& counts, const vector<Type>& min_sigma,
                 const vector<Type>& given_sigma, vector<Type>& index_expected, vector<Type>& index_sigma) {
  Type nll = 0;
  for (int i = 0, at = 0; i < counts.size(); at += counts(i++)) {
    vector<Type> expected;
    nll += index_nll<Type>(seen.col(i), observed.segment(at, counts(i)), rows.segment(at, counts(i)), min_sigma(i),
                           given_sigma(i), index_sigma(i), expected);
    index_expected.segment(at, counts(i)) = expected;
  }
  return nll;
}

// Columns are years: N has one more than F. `selectivity` has a matrix for each fleet, and `factor` holds each
// year's recruits over the curve's. `guess` starts f_msy, f01, f_spr40, f_max (0 if absent) and each fleet's f_msy.
template <class Type>
vector<Type> derived(Stock<Type>& stock, const matrix<Type>& N, const matrix<Type>& F,
                     const vector<matrix<Type>>& selectivity, const vector<Type>& factor, const vector<Type>& guess,
                     int lead_in) {
  typedef vector<Type> Ages;
  std::vector<Type> out;
  int years = F.cols(), fleets = selectivity.size();
  Ages last_f = F.col(years - 1), pattern = last_f / top(last_f), last_n = N.col(years - 1);
  auto yield = [&](const Ages& s, Type f) -> Type { return stock.yield(stock.equilibrium(s * f), s * f); };
  auto per_recruit = [&](Type f) -> Type { return stock.yield(stock.per_recruit(pattern * f), pattern * f); };
  auto exploitable = [&](const Ages& s, const Ages& n, const Ages& f) {
    return (s * stock.catch_weight * n * stock.at_harvest(f)).sum();
  };

  Type f_msy = find_f([&](Type f) { return yield(pattern, f); }, guess(0), true);
  Ages at_msy = stock.equilibrium(pattern * f_msy), unfished = stock.equilibrium(stock.none());
  Type ssb_msy = (at_msy * stock.fecundity).sum(), now = exploitable(pattern, last_n, last_f);
  Type biomass = (last_n * stock.start_weight).sum();
  out = {yield(pattern, f_msy), (last_n * stock.fecundity).sum(), f_msy, ssb_msy, ssb_msy / stock.ssb0, stock.ssb0,
         stock.r0, stock.h, (1 - stock.h) / (4 * stock.h), now, now / exploitable(pattern, unfished, stock.none()),
         now / exploitable(pattern, at_msy, pattern * f_msy), stock.yield(Ages(N.col(years)), last_f),
         biomass / (at_msy * stock.start_weight).sum(), biomass / (Ages(N.col(lead_in)) * stock.start_weight).sum(),
         find_f<Type>(per_recruit, guess(1), true, per_recruit(1e-7) * 1e6),
         find_f([&](Type f) { return stock.spr(stock.per_recruit(pattern * f)) - Type(0.4); }, guess(2), false)};
  if (guess(3) > 0) out.push_back(find_f(per_recruit, guess(3), true));
  for (int k = 0; fleets > 1 && k < fleets; k++) {
    Ages s = selectivity(k).col(years - 1);
    s /= top(s);
    out.push_back(yield(s, find_f([&](Type f) { return yield(s, f); }, guess(4 + k), true)));
  }

  Ages idle = N.col(0);
  for (int y = 0; y <= years; y++) {
    Ages n = N.col(y), f = F.col(std::min(y, years - 1)), s = y < lead_in ? pattern : Ages(f / top(f));
    Type ssb = (n * stock.fecundity).sum(), next = y + 1 < years ? factor(y + 1) : Type(1), steady = 0.05;
    auto gain = [&](Type x) { return (s * stock.start_weight * (stock.step(n, s * x, next) - n)).sum(); };
    for (int i = 0; i < (stock.pulse ? 2 : 3); i++) {
      Type here = gain(steady);
      steady -= here * Type(1e-5) / (gain(steady + Type(1e-5)) - here);
    }
    out.insert(out.end(), {ssb, n(0), (n * stock.start_weight).sum(), (idle * stock.fecundity).sum(),
                           ssb / stock.ssb0, ssb / ssb_msy, stock.yield(n, s * steady)});
    idle = stock.step(idle, stock.none(), next);
    if (y == years) break;
    out.insert(out.end(), {top(f), top(f) / f_msy, stock.spr(stock.per_recruit(f))});
    for (int k = 0; k < fleets; k++) {
      Ages own = selectivity(k).col(y);
      out.push_back(exploitable(own / top(own), n, f));
    }
  }
  return vector<Type>(out);
}

#define COMMON_DATA                                                                                       \
  DATA_VECTOR(M); DATA_VECTOR(fecundity); DATA_VECTOR(start_weight); DATA_VECTOR(catch_weight);           \
  DATA_MATRIX(catches); DATA_INTEGER(lead_in); DATA_VECTOR(guess); DATA_INTEGER(with_derived);            \
  DATA_VECTOR(index); DATA_UPDATE(index); DATA_IVECTOR(index_rows); DATA_IVECTOR(index_counts);           \
  DATA_VECTOR(min_sigma); DATA_VECTOR(given_sigma);                                                       \
  typedef vector<Type> Ages;                                                                              \
  int ages = M.size(), years = catches.rows();                                                            \
  matrix<Type> N(ages, years + 1), F(ages, years), seen(years, index_counts.size());                      \
  F.setZero();

// Derived quantities stay off the tape that the optimiser uses.
#define FINISH                                                                                            \
  vector<Type> index_expected(index.size()), index_sigma(index_counts.size());                            \
  nll += indices_nll(seen, index, index_rows, index_counts, min_sigma, given_sigma, index_expected,       \
                     index_sigma);                                                                        \
  REPORT(index_expected);                                                                                 \
  REPORT(index_sigma);                                                                                    \
  if (with_derived) {                                                                                     \
    vector<Type> quantities = derived(stock, N, F, selectivity, factor, guess, lead_in);                  \
    REPORT(quantities);                                                                                   \
    ADREPORT(quantities);                                                                                 \
  }                                                                                                       \
  return nll;
