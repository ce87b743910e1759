#pragma once

#include <fmt/core.h>

#include <nlohmann/json.hpp>
#include <string>
#include <string_view>

#include "gnmpc/error.hpp"
#include "runtime/jit/digest.hpp"

// The bytes that stand for a running Controller or Simulator: CBOR, which keeps every bit of a number, and
// then its digest.
namespace gnmpc::snapshot {

constexpr int kFormat = 1;

inline std::string write(std::string_view kind, const nlohmann::json& contents) {
  std::string bytes;
  nlohmann::json::to_cbor({{"kind", kind}, {"format", kFormat}, {"contents", contents}}, bytes);
  return bytes + runtime::digest(bytes);
}

template <class Contents>
Contents read(std::string_view kind, std::string_view bytes) {
  if (!runtime::is_sealed(bytes)) throw InputError(fmt::format("the snapshot of the {} is damaged", kind));
  const nlohmann::json json =
      nlohmann::json::from_cbor(bytes.substr(0, bytes.size() - runtime::kDigestLength));
  if (json.at("kind") != std::string(kind))
    throw InputError(fmt::format("this is not the snapshot of a {}", kind));
  if (json.at("format") > kFormat)
    throw InputError(fmt::format("the snapshot of the {} is from a newer version of gnmpc", kind));
  return json.at("contents").get<Contents>();
}

}  // namespace gnmpc::snapshot
