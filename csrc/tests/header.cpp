// The header stands alone in C++, and its functions link.
#include "kinetic.h"

#include <memory>

#include "check.h"

int main() {
    require_instruction_set();
    CHECK(kinetic_version() == KINETIC_VERSION);

    const double J = -99;
    kinetic_sampler *created;
    OK(kinetic_sampler_create_dense(1, &J, 1, &created));
    std::shared_ptr<kinetic_sampler> sampler(created, kinetic_sampler_destroy);
    int8_t spin = 1;
    OK(kinetic_sampler_run(sampler.get(), 0, 0, 0, 1, nullptr, 0, &spin, nullptr));
    CHECK(spin == -1);
}
