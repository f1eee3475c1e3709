#include "stock.hpp"

template <class Type>
Type objective_function<Type>::operator()() {
  COMMON_DATA
  DATA_VECTOR(curve);
  PARAMETER_VECTOR(x);  // ln ssb0, steepness
  Stock<Type> stock(M, fecundity, start_weight, catch_weight, exp(x(0)), x(1), false);
  vector<matrix<Type>> selectivity(1);
  selectivity(0) = curve.matrix().replicate(1, years);
  vector<Type> factor(years);
  factor.fill(1);
  Type nll = 0;
  Ages n = stock.equilibrium(stock.none());
  for (int y = 0; y < years; y++) {
    Ages available = curve * catch_weight * n;
    Type asked = catches(y, 0), f = asked / (available * exp(Type(-0.5) * M)).sum(), taken = asked;
    for (int i = 0; i < 4; i++) {
      f = CppAD::CondExpLt(f, Type(20), f, Type(20));
      Ages Z = M + f * curve, alive = exp(-Z), exposure = (Type(1) - alive) / Z;
      taken = f * (available * exposure).sum();
      if (i < 3) f += (asked - taken) / (available * (exposure + f * curve * (alive - exposure) / Z)).sum();
    }
    nll += 1000 * pow(log(taken / asked), 2);
    N.col(y) = n;
    F.col(y) = f * curve;
    seen.row(y).fill((available * stock.at_harvest(F.col(y))).sum());
    n = stock.step(n, F.col(y), 1);
  }
  N.col(years) = n;
  FINISH
}
