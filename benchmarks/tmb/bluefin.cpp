#include "stock.hpp"

template <class Type>
Type multinomial(const vector<Type>& numbers, const vector<Type>& observed, int first_age, Type size) {
  int bins = observed.size();
  vector<Type> p = numbers.segment(first_age, bins);
  p(0) = numbers.head(first_age + 1).sum();
  p(bins - 1) = numbers.tail(numbers.size() - first_age - bins + 1).sum();
  p = p / numbers.sum() + Type(1e-12);
  Type nll = 0;
  for (int i = 0; i < bins; i++)
    if (observed(i) > 0) nll += size * observed(i) * log(observed(i) / p(i));
  return nll;
}

template <class Type>
Type objective_function<Type>::operator()() {
  COMMON_DATA
  DATA_IVECTOR(block);  // by year
  DATA_IMATRIX(index_ages);
  DATA_MATRIX(longline_ages); DATA_MATRIX(other_ages); DATA_MATRIX(spawner_ages); DATA_IVECTOR(spawner_rows);
  DATA_MATRIX(released); DATA_MATRIX(caught_same_year); DATA_MATRIX(returned); DATA_MATRIX(reporting);
  PARAMETER(log_ssb0); PARAMETER(steepness); PARAMETER_VECTOR(deviations); PARAMETER_MATRIX(log_g);
  PARAMETER_MATRIX(log_curves);  // ages 0-17 but for age 8, by block, one fleet after the other
  PARAMETER(a50); PARAMETER(log_width);
  Stock<Type> stock(M, fecundity, start_weight, catch_weight, exp(log_ssb0), steepness, false);
  Type nll = pow((steepness - 0.85) / 0.25, 2) / 2 + deviations.size() * log(0.4) + pow(deviations(0), 2) / 0.32;
  for (int i = 1; i < deviations.size(); i++) nll += pow((deviations(i) - 0.8 * deviations(i - 1)) / 0.6, 2) / 0.32;
  vector<Type> factor(years);
  factor << 1, exp(deviations - Type(0.08));

  int blocks = log_curves.cols() / 2;
  vector<matrix<Type>> selectivity(2);
  for (int k = 0; k < 2; k++) {
    matrix<Type> logs(ages, blocks);
    for (int b = 0; b < blocks; b++) {
      Ages l(ages);
      for (int a = 0; a < ages; a++) l(a) = a == 8 ? Type(0) : log_curves(std::min(a, 17) - (a > 8), k * blocks + b);
      l -= log(exp(l).mean());
      logs.col(b) = l;
      for (int a = 0; a < 15; a++) nll += pow((l(a + 3) - 3 * l(a + 2) + 3 * l(a + 1) - l(a)) / (0.1 * (k + 1)), 2) / 2;
      if (b > 0 && !(k == 1 && b == blocks - 1))
        nll += (logs.col(b) - logs.col(b - 1)).head(18).squaredNorm() / (2 * pow(0.2 * (k + 1), 2));
    }
    matrix<Type> curves = logs.array().exp();
    selectivity(k).resize(ages, years);
    for (int y = 0; y < years; y++) selectivity(k).col(y) = curves.col(block(y));
    vector<Type> g = log_g.col(k).array().exp();
    nll += (g / g.mean() - Type(1)).square().sum() / 72;
    for (int y = lead_in; y < years; y++) F.col(y) += g(y - lead_in) * selectivity(k).col(y);
  }

  Ages n = stock.equilibrium(stock.none()), tags = stock.none();
  for (int y = 0; y < years; y++) {
    Ages f = F.col(y), exposure = stock.exposure(f);
    N.col(y) = n;
    for (int k = 0; k < 2 && y >= lead_in; k++) {
      Ages caught = selectivity(k).col(y).array() * n * exposure;
      nll += pow(log_g(y - lead_in, k) + log(caught.sum() / catches(y, k)), 2) / 0.005;
      nll += multinomial<Type>(caught, (k ? other_ages : longline_ages).row(y - lead_in), 1, k ? 30 : 60);
    }
    Ages mid = selectivity(0).col(y).array() * n * stock.at_harvest(f) / selectivity(0)(8, y);
    for (int i = 0; i < 5; i++) seen(y, i) = mid.segment(index_ages(i, 0), index_ages(i, 1)).sum();
    seen(y, 5) = n(3);
    int t = y - (years - released.rows());
    if (t >= 0) {
      Ages share = caught_same_year.row(t), first_f = share;
      for (int i = 0; i < 12; i++) first_f = share / stock.exposure(first_f);
      for (int a = 0; a < ages; a++)
        if (returned(t, a) >= 0)
          nll += pow(sqrt(returned(t, a)) - sqrt(reporting(t, a) * tags(a) * f(a) * exposure(a) + 1e-24), 2) / 8;
      tags = stock.older(tags * stock.survival(f) + Ages(released.row(t)) * stock.survival(first_f));
    }
    n = stock.step(n, f, y + 1 < years ? factor(y + 1) : Type(1));
  }
  N.col(years) = n;
  for (int i = 0; i < spawner_rows.size(); i++) {
    Ages spawners = stock.none();
    for (int a = 8; a < ages; a++) spawners(a) = N(a, spawner_rows(i)) * invlogit((a - a50) / exp(log_width));
    nll += multinomial<Type>(spawners, spawner_ages.row(i), 8, 15);
  }
  FINISH
}
