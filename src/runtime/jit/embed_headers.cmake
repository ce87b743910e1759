# Writes OUTPUT, which defines kernel_headers() from the headers in FOLDER.
file(GLOB_RECURSE headers RELATIVE ${FOLDER} ${FOLDER}/*.hpp)
# The literals carry their lengths, since counting them takes more steps than Clang allows a constant.
set(text "#include \"runtime/jit/kernel_headers.hpp\"\n\nnamespace gnmpc::runtime {\n\nusing namespace std::literals;\n\nconstexpr EmbeddedFile kFiles[] = {\n")
foreach(header ${headers})
  file(READ ${FOLDER}/${header} content)
  string(APPEND text "{\"${header}\", R\"embedded(${content})embedded\"sv},\n")
endforeach()
string(APPEND text "};\n\nstd::span<const EmbeddedFile> kernel_headers() { return kFiles; }\n\n}\n")
file(WRITE ${OUTPUT} "${text}")
