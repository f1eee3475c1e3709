#include "stock.hpp"

template <class Type>
Type objective_function<Type>::operator()() {
  COMMON_DATA
  DATA_VECTOR(mean_length);
  DATA_IMATRIX(block);  // by year and fleet
  DATA_VECTOR(centre); DATA_UPDATE(centre);
  DATA_VECTOR(samples); DATA_UPDATE(samples);  // every fleet's proportions, a year at a time
  DATA_IVECTOR(sample_rows); DATA_IVECTOR(sample_counts); DATA_VECTOR(edges); DATA_IVECTOR(bin_counts);
  PARAMETER(log_ssb0); PARAMETER_VECTOR(deviations); PARAMETER(log_cv);
  PARAMETER_MATRIX(curves);  // a50, ln width and decline down each column
  Stock<Type> stock(M, fecundity, start_weight, catch_weight, exp(log_ssb0), 0.75, true);
  int fleets = catches.cols();
  matrix<Type> dome(ages, curves.cols());
  for (int b = 0; b < curves.cols(); b++)
    for (int a = 0; a < ages; a++)
      dome(a, b) = invlogit((a - curves(0, b)) / exp(curves(1, b))) * exp(-curves(2, b) * std::max(a - 8, 0));
  vector<matrix<Type>> selectivity(fleets);
  for (int k = 0; k < fleets; k++) {
    selectivity(k).resize(ages, years);
    for (int y = 0; y < years; y++) selectivity(k).col(y) = dome.col(block(y, k));
  }
  vector<Type> factor(years);
  factor << 1, exp(deviations - Type(0.125));
  Type nll = deviations.size() * log(0.5) + 2 * (deviations - centre).square().sum();
  Ages n = stock.equilibrium(stock.none());
  seen.setOnes();
  for (int y = 0; y < years; y++) {
    Ages u = stock.none();
    for (int k = 0; k < fleets && y >= lead_in; k++) {
      Ages s = selectivity(k).col(y);
      Type available = (s * catch_weight * n).sum();
      if (catches(y, k) > 0) u += s * catches(y, k) / available;
      if (k != 1) seen(y, k / 2) = available;
    }
    if (y >= lead_in) {
      for (int a = 0; a < ages; a++) {
        Type high = CppAD::CondExpGt(u(a), Type(0.9), u(a), Type(0.9));
        u(a) += 1 - 0.1 * exp(9 - 10 * high) - high;
      }
      nll += 1000 * pow(log(stock.yield(n, u) / catches.row(y).sum()), 2);
    }
    N.col(y) = n;
    F.col(y) = u;
    n = stock.step(n, u, y + 1 < years ? factor(y + 1) : Type(1));
  }
  N.col(years) = n;

  matrix<Type> below(edges.size(), ages);  // the fleets' bins share their edges
  for (int a = 0; a < ages; a++)
    for (int l = 0; l < edges.size(); l++) below(l, a) = pnorm((edges(l) / mean_length(a) - 1) / exp(log_cv));
  vector<Type> sample_expected(samples.size()), sample_sigma(fleets);
  for (int k = 0, row = 0, cell = 0; k < fleets; k++) {
    int bins = bin_counts(k), cells = 0;
    matrix<Type> key(bins, ages), caught(ages, sample_counts(k));
    key.topRows(bins - 1) = below.topRows(bins - 1);
    key.row(bins - 1).setOnes();
    key.bottomRows(bins - 1) -= below.topRows(bins - 1);
    for (int i = 0; i < caught.cols(); i++, row++) {
      Ages at_age = selectivity(k).col(sample_rows(row)).array() * N.col(sample_rows(row)).array();
      caught.col(i) = at_age / at_age.sum();
    }
    matrix<Type> p = key * caught;
    Type squares = 0;
    for (int i = 0; i < p.size(); i++, cell++) {
      Type expected = sample_expected(cell) = p(i) + 1e-12, log_expected = log(expected);
      if (asDouble(samples(cell)) == 0) continue;
      squares += expected * pow(log(samples(cell)) - log_expected, 2);
      nll -= 0.5 * log_expected;
      cells++;
    }
    sample_sigma(k) = sqrt(squares / cells);
    nll += cells * (log(sample_sigma(k)) + 0.5);
  }
  REPORT(sample_expected);
  REPORT(sample_sigma);
  FINISH
}
