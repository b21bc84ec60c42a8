// One product of square matrices over GF(2^64) by NTL.
// Takes their size as an argument and reads both as little-endian words. Writes the product likewise, and then one
// more word: the nanoseconds that it took.
#include <NTL/GF2X.h>
#include <NTL/mat_GF2E.h>

#include <chrono>
#include <cstdint>
#include <iostream>
#include <string>

static NTL::mat_GF2E read_matrix(long size) {
  NTL::mat_GF2E matrix(NTL::INIT_SIZE, size, size);
  for (long i = 0; i < size * size; i++) {
    unsigned char bytes[8];
    std::cin.read(reinterpret_cast<char *>(bytes), 8);
    NTL::conv(matrix[i / size][i % size], NTL::GF2XFromBytes(bytes, 8));
  }
  return matrix;
}

int main(int argc, char **argv) {
  if (argc != 2) {
    std::cerr << "usage: ntl SIZE\n";
    return 2;
  }
  const long size = std::stol(argv[1]);
  std::cin.exceptions(std::ios::failbit);
  NTL::GF2X modulus;
  for (long degree : {64, 4, 3, 1, 0})
    NTL::SetCoeff(modulus, degree);
  NTL::GF2E::init(modulus);

  const NTL::mat_GF2E a = read_matrix(size), b = read_matrix(size);
  NTL::mat_GF2E c(NTL::INIT_SIZE, size, size);
  const auto start = std::chrono::steady_clock::now();
  NTL::mul(c, a, b);
  const std::uint64_t nanoseconds = (std::chrono::steady_clock::now() - start) / std::chrono::nanoseconds(1);

  for (long i = 0; i < size * size; i++) {
    unsigned char bytes[8];
    NTL::BytesFromGF2X(bytes, NTL::rep(c[i / size][i % size]), 8);
    std::cout.write(reinterpret_cast<char *>(bytes), 8);
  }
  for (int byte = 0; byte < 8; byte++)
    std::cout.put(static_cast<char>(nanoseconds >> 8 * byte));
}
