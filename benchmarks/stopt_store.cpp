// Values a store with StOpt's own gas storage optimiser, mean-reverting simulator and regression.
// benchmarks/storage_peers.py builds it, and writes its input. It prints the price and its standard error.
//
// StOpt's ready-made loops let gas flow today and not at expiry, and return no error. So the days are stepped here.

#include <iomanip>
#include <iostream>

#include <StOpt/core/grids/OneDimData.h>
#include <StOpt/core/grids/OneDimRegularSpaceGrid.h>
#include <StOpt/core/grids/RegularSpaceGridGeners.h>
#include <StOpt/core/utils/constant.h>
#include <StOpt/dp/SimulateStepRegression.h>
#include <StOpt/dp/TransitionStepRegressionDP.h>
#include <StOpt/regression/LocalLinearRegressionGeners.h>
#include <geners/BinaryFileArchive.hh>

#include <dp/OptimizeGasStorage.h>
#include <simulators/MeanRevertingSimulator.h>

using Eigen::ArrayXd, Eigen::ArrayXi, Eigen::ArrayXXd, Eigen::VectorXd, std::make_shared;
using Curve = StOpt::OneDimData<StOpt::OneDimRegularSpaceGrid, double>;
using Simulator = MeanRevertingSimulator<Curve>;

int main(int, char **arguments) {
    const std::string archive_path = arguments[1], record = "policy";
    int paths, cells, fresh_paths, days;
    double capacity, inventory, rate, volatility, reversion;
    std::cin >> paths >> cells >> fresh_paths >> days >> capacity >> inventory >> rate >> volatility >> reversion;
    auto forwards = make_shared<std::vector<double>>(days + 1);  // from today
    for (double &forward : *forwards) std::cin >> forward;

    // Time is counted in days, so that no rounding reads the curve a day late.
    auto curve = make_shared<Curve>(make_shared<StOpt::OneDimRegularSpaceGrid>(0, 1, days), forwards);
    auto simulator = [&](int count, bool is_forward) {
        return make_shared<Simulator>(curve, VectorXd::Constant(1, volatility), VectorXd::Constant(1, reversion),
                                      /* interest */ 0, days, days, count, is_forward);
    };
    auto levels = make_shared<StOpt::RegularSpaceGrid>(
        ArrayXd::Zero(1), ArrayXd::Constant(1, rate), ArrayXi::Constant(1, std::lround(capacity / rate)));
    auto regression = make_shared<StOpt::LocalLinearRegression>(ArrayXi::Constant(1, cells));
    auto store = make_shared<OptimizeGasStorage<Simulator>>(rate, rate, 0, 0);
    const ArrayXd start = ArrayXd::Constant(1, inventory);

    auto backward = simulator(paths, false);
    store->setSimulator(backward);
    std::vector values{make_shared<ArrayXXd>(ArrayXXd::Zero(paths, levels->getNbPoints()))};
    auto archive = make_shared<gs::BinaryFileArchive>(archive_path.c_str(), "w");
    for (int day = days; day >= 1; --day, backward->stepBackward()) {
        regression->updateSimulations(false, backward->getParticles());
        StOpt::TransitionStepRegressionDP step(levels, levels, store);
        auto [earlier, flows] = step.oneStep(values, regression);
        if (fresh_paths) step.dumpContinuationValues(archive, record, days - day, values, flows, regression);
        values = earlier;
    }
    archive.reset();
    ArrayXd cash = levels->createInterpolator(start)->applyVec(*values[0]);

    if (fresh_paths) {
        auto forward = simulator(fresh_paths, true);
        store->setSimulator(forward);
        gs::BinaryFileArchive policy(archive_path.c_str(), "r");
        std::vector states(fresh_paths, StOpt::StateWithStocks(0, start, ArrayXd::Zero(1)));
        ArrayXXd collected = ArrayXXd::Zero(1, fresh_paths);
        for (int day = 1; day <= days; ++day) {
            const ArrayXXd factors = forward->stepForwardAndGetParticles();
            for (int path = 0; path < fresh_paths; ++path) states[path].setStochasticRealization(factors.col(path));
            StOpt::SimulateStepRegression(policy, days - day, record, levels, store).oneStep(states, collected);
        }
        cash = collected.row(0);
    }
    const double variance = (cash - cash.mean()).square().sum() / (cash.size() - 1);
    std::cout << std::setprecision(12) << cash.mean() << ' ' << std::sqrt(variance / cash.size()) << '\n';
}
