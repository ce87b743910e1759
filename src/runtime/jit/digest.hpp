#pragma once

#include <fmt/core.h>

#include <cstdint>
#include <string>
#include <string_view>

namespace gnmpc::runtime {

constexpr std::size_t kDigestLength = 32;

// FNV-1a with 128 bits. It need only tell accidents apart.
inline std::string digest(std::string_view text) {
  __extension__ using Wide = unsigned __int128;
  constexpr Wide kPrime = (Wide{1} << 88U) + 0x13B;
  Wide hash = (Wide{0x6C62272E07BB0142U} << 64U) + 0x62B821756295C58DU;
  for (const char byte : text) hash = (hash ^ static_cast<unsigned char>(byte)) * kPrime;
  return fmt::format("{:016x}{:016x}", static_cast<std::uint64_t>(hash >> 64U),
                     static_cast<std::uint64_t>(hash));
}

// Whether the bytes end with the digest of what stands before it.
inline bool is_sealed(std::string_view bytes) {
  return bytes.size() > kDigestLength &&
         bytes.ends_with(digest(bytes.substr(0, bytes.size() - kDigestLength)));
}

}  // namespace gnmpc::runtime
